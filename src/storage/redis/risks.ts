import { counted } from '../../core/refusal.js';
import type { StoreRisk } from '../store.js';
import type { Session } from './connection.js';
import type { RedisSettings } from './settings.js';

const SAFE_CONFIG = [
  { setting: 'appendonly', safe: 'yes', risk: 'a restart of Redis loses acknowledged writes' },
  { setting: 'appendfsync', safe: 'always', risk: 'a crash of its machine loses acknowledged writes' },
  {
    setting: 'maxmemory-policy',
    safe: 'noeviction',
    risk: 'Redis may drop a calibration or its observations',
  },
];

/** A query has never had an effect, and data may lie where that put it. It may hold a password, so it is not repeated. */
function ignoredQuery({ url }: RedisSettings): StoreRisk[] {
  const { search, searchParams, pathname } = new URL(url);
  if (!search) return [];
  const asked = /^\d+$/.exec(searchParams.get('db') ?? '')?.[0];
  const used = Number(pathname.slice(1));
  const message =
    asked === undefined || Number(asked) === used
      ? 'REDIS_URL has a query, which is ignored. Take it out.'
      : `REDIS_URL has ?db=${asked}, which is ignored: database ${used} is in use. To change it, write /${asked} after the port, and move the data with ptc export and ptc import.`;
  return [{ setting: 'REDIS_URL', message }];
}

/** The settings under which this Redis can lose what it was given. Hosted services forbid CONFIG, INFO or both. */
export async function risksOf(session: Session, settings: RedisSettings): Promise<StoreRisk[]> {
  const risks = ignoredQuery(settings);
  const info = await session.send((client) => client.info()).catch(() => '');
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, 'm').exec(info)?.[1];
  const fromInfo: Record<string, string | undefined> = {
    appendonly: { 0: 'no', 1: 'yes' }[field('aof_enabled') ?? ''],
    'maxmemory-policy': field('maxmemory_policy'),
  };
  for (const { setting, safe, risk } of SAFE_CONFIG) {
    const [, value = fromInfo[setting]] = (await session
      .send((client) => client.config('GET', setting))
      .catch(() => [])) as (string | undefined)[];
    if (value === safe) continue;
    const message =
      value === undefined
        ? `Redis does not show ${setting}. Check that it is ${safe}, or else ${risk}.`
        : `${setting} is ${value}, so ${risk}. Set it to ${safe}.`;
    risks.push({ setting, message });
  }
  const { minReplicas } = settings;
  const replicas = Number(field('connected_slaves') ?? 0);
  // A deposed primary goes on acknowledging writes with the replicas that were not promoted.
  if (minReplicas < replicas) {
    risks.push({
      setting: 'PTC_REDIS_MIN_REPLICAS',
      message: `PTC_REDIS_MIN_REPLICAS is ${minReplicas} and Redis has ${counted(replicas, 'replica')}, so a failover can lose acknowledged writes. Set it to ${replicas}.`,
    });
  }
  return risks;
}
