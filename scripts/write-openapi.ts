// Writes openapi/openapi.json from the built service. A test fails while the committed copy is stale.
import { mkdirSync, writeFileSync } from 'node:fs';
import { call } from './harness/http.js';
import { spawnService } from './harness/service.js';

const service = await spawnService({ PTC_WORKERS: '1' });
try {
  mkdirSync('openapi', { recursive: true });
  writeFileSync(
    'openapi/openapi.json',
    `${JSON.stringify(await call(service.url, 'GET /openapi.json'), null, 2)}\n`,
  );
} finally {
  await service.stop();
}
