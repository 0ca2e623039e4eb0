import { binaryKnapsack, dispatch } from './decision-workloads.js';
import { battery, flow, knapsack, portfolio, shortestPath, widePortfolio } from './workloads.js';

export const WORKLOADS = {
  'shortest-path': shortestPath,
  knapsack,
  battery,
  flow,
  portfolio,
  'wide-portfolio': widePortfolio,
  'binary-knapsack': binaryKnapsack,
  dispatch,
};
export type WorkloadName = keyof typeof WORKLOADS;
