import { loadRuntime } from '../predictors/session.js';

/** A service that cannot load ONNX Runtime would read ready, and then fail on every model. */
export async function checkPlatform(): Promise<void> {
  try {
    await loadRuntime();
  } catch (cause) {
    const [reason] = (cause as Error).message.split('\n');
    throw new Error(
      `ONNX Runtime does not load on ${process.platform} ${process.arch}: ${reason}. It needs Linux with glibc or Windows, on x64 or arm64, or macOS on Apple silicon. Elsewhere, run the Docker image.`,
      { cause },
    );
  }
}
