import { environmentOf, type RedisDeployment, startSentinel } from '../../scripts/harness/redis.js';
import { type RunningService, spawnService } from '../../scripts/harness/service.js';

/** Two replicas of the service, on a Redis primary with its replicas and three sentinels. All on loopback. */
export class Deployment {
  readonly services: RunningService[] = [];

  private constructor(
    readonly redis: RedisDeployment,
    readonly minReplicas: number,
  ) {}

  static async start(redisReplicas: number, minReplicas: number): Promise<Deployment> {
    const deployment = new Deployment(await startSentinel({ replicas: redisReplicas }), minReplicas);
    try {
      await Promise.all([0, 1].map((index) => deployment.startService(index)));
    } catch (error) {
      await deployment.stop();
      throw error;
    }
    return deployment;
  }

  async startService(index: number): Promise<void> {
    const settings = { ...this.redis.settings, minReplicas: this.minReplicas };
    this.services[index] = await spawnService({
      ...environmentOf(settings),
      PTC_WORKERS: '2',
      PTC_STOP_SECONDS: '0',
    });
  }

  async stop(): Promise<void> {
    await Promise.all(this.services.map((service) => service.stop()));
    await this.redis.stop();
  }
}
