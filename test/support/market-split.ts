export * from '../../scripts/harness/market-split.js';
