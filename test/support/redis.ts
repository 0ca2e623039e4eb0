export * from '../../scripts/harness/redis.js';
