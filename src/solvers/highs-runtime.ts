import type { Highs, InitOptions } from 'highs';

type HighsLoader = (options?: InitOptions) => Promise<Highs>;

let instance: Promise<Highs> | undefined;
let isLoaded = false;

/** The one HiGHS instance of this process, compiled on first use. It prints nothing. */
export function loadHighs(): Promise<Highs> {
  instance ??= instantiate().catch((error: unknown) => {
    discardHighs();
    throw error;
  });
  return instance;
}

export function hasLoadedHighs(): boolean {
  return isLoaded;
}

/** After a wasm abort the instance's memory cannot be trusted, so the next load makes a new one. */
export function discardHighs(): void {
  instance = undefined;
  isLoaded = false;
}

async function instantiate(): Promise<Highs> {
  // The package's types describe its CommonJS build; the ES module's default export is the loader itself.
  const load = (await import('highs')).default as unknown as HighsLoader;
  const highs = await load({ print: () => {}, printErr: () => {} });
  isLoaded = true;
  return highs;
}
