import { counted } from '../../core/refusal.js';
import type { StoreRisk } from '../store.js';
import type { Session } from './connection.js';
import type { RedisSettings } from './settings.js';

const SAFE_CONFIG = [
  { setting: 'appendonly', safe: 'yes', risk: 'a restart of Redis loses acknowledged writes' },
  { setting: 'appendfsync', safe: 'always', risk: 'a crash of its machine loses acknowledged writes' },
  { setting: 'maxmemory-policy', safe: 'noeviction', risk: 'Redis may drop a calibration or a raised alarm' },
];

/** The settings under which this Redis can lose what it was given. */
export async function risksOf(session: Session, { minReplicas }: RedisSettings): Promise<StoreRisk[]> {
  const risks: StoreRisk[] = [];
  for (const { setting, safe, risk } of SAFE_CONFIG) {
    // Hosted services often forbid CONFIG, and then nothing is known.
    const [, value] = (await session
      .send((client) => client.config('GET', setting))
      .catch(() => [])) as string[];
    if (value !== undefined && value !== safe)
      risks.push({ setting, message: `${setting} is ${value}, so ${risk}. Set it to ${safe}.` });
  }
  const replication = await session.send((client) => client.info('replication')).catch(() => '');
  const replicas = Number(/^connected_slaves:(\d+)/m.exec(replication)?.[1] ?? 0);
  // A deposed primary goes on acknowledging writes with the replicas that were not promoted.
  if (minReplicas < replicas) {
    risks.push({
      setting: 'PTC_REDIS_MIN_REPLICAS',
      message: `PTC_REDIS_MIN_REPLICAS is ${minReplicas} and Redis has ${counted(replicas, 'replica')}, so a failover can lose acknowledged writes. Set it to ${replicas}.`,
    });
  }
  return risks;
}
