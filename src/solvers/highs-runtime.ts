import type { Highs, InitOptions } from 'highs';

type HighsLoader = (options?: InitOptions) => Promise<Highs>;

let instance: Promise<Highs> | undefined;

/** The one HiGHS instance of this process, compiled on first use. It prints nothing. */
export function loadHighs(): Promise<Highs> {
  instance ??= instantiate().catch((error: unknown) => {
    discardHighs();
    throw error;
  });
  return instance;
}

/** After a wasm abort the instance's memory cannot be trusted, so the next load makes a new one. */
export function discardHighs(): void {
  instance = undefined;
}

async function instantiate(): Promise<Highs> {
  // The package's types describe its CommonJS build; the ES module's default export is the loader itself.
  const load = (await import('highs')).default as unknown as HighsLoader;
  return load({ print: () => {}, printErr: () => {} });
}
