# Debian, because onnxruntime's binaries need glibc.
ARG BASE=node:24-bookworm-slim

FROM ${BASE} AS build
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
# No install script is needed, and onnxruntime's would download CUDA.
RUN npm ci --ignore-scripts
COPY tsconfig.json tsconfig.build.json ./
COPY src src
RUN npm run build && npm prune --omit=dev --ignore-scripts
# onnxruntime ships its binaries for every platform.
RUN find node_modules/onnxruntime-node/bin -mindepth 3 -maxdepth 3 \
    ! -path "*/linux/$(node -p process.arch)" -exec rm -r {} +

FROM ${BASE}
WORKDIR /app
ENV NODE_ENV=production PTC_HOST=0.0.0.0 PTC_DATA_DIR=/data PORT=8080
RUN install -d -o node -g node /data
COPY --from=build /app/node_modules node_modules
COPY --from=build /app/dist dist
COPY package.json LICENSE ./
COPY models models
COPY demo demo
# The image's node user, by number, which Kubernetes's runAsNonRoot can check.
USER 1000:1000
VOLUME /data
EXPOSE 8080
# Live, not ready: a restart while Redis is down would forget the versions that can still be solved.
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s \
    CMD ["node", "-e", "fetch(`http://127.0.0.1:${process.env.PORT}/health/live`).then((reply) => process.exit(reply.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["node", "dist/cli.js"]
CMD ["serve"]
