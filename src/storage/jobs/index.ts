import { LocalJobQueue } from './local-queue.js';
import type { JobQueue, JobQueueOptions } from './queue.js';

export async function openJobQueue(options: JobQueueOptions): Promise<JobQueue> {
  if (!options.redis) return new LocalJobQueue(options);
  return new (await import('./redis-queue.js')).RedisJobQueue(options, options.redis);
}
