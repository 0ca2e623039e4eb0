import type { RedisSettings } from './redis/settings.js';
import type { Store } from './store.js';

export type { RedisSettings };

export interface StoreSettings {
  dataDir: string;
  redis?: RedisSettings;
}

/** Loads only the backend in use. It succeeds while Redis is down, and the store connects when it can. */
export async function openStore({ dataDir, redis }: StoreSettings): Promise<Store> {
  if (redis) return (await import('./redis/redis-store.js')).RedisStore.open(redis);
  return new (await import('./embedded.js')).EmbeddedStore(dataDir);
}
