import type { BenchmarkName } from './recipes.js';

export const PUBLISHED_METHODS = ['Context-free', 'kNN', 'DCC', 'IDCC', 'Box', 'Ellipsoid'] as const;
export type PublishedMethod = (typeof PUBLISHED_METHODS)[number];

type ByLevel = Record<number, number[]>;

/** Tables 1 and 2 of Sun, Liu and Li, "Predict-then-Calibrate". The last two columns are PTC-B and PTC-E. */
const TABLES: Record<BenchmarkName, { valueAtRisk: ByLevel; coverage: ByLevel }> = {
  'shortest-path': {
    valueAtRisk: {
      0.6: [2447, 1940, 2218, 2181, 1650, 1690],
      0.7: [2488, 1973, 2273, 2168, 1683, 1717],
      0.8: [2535, 2010, 2312, 2205, 1708, 1774],
      0.85: [2563, 2032, 2286, 2286, 1735, 1796],
      0.9: [2598, 2059, 2392, 2291, 1769, 1843],
      0.95: [2646, 2098, 2373, 2249, 1832, 1905],
    },
    coverage: {
      0.6: [0.63, 0.65, 0.62, 0.63, 0.56, 0.63],
      0.7: [0.73, 0.65, 0.7, 0.73, 0.64, 0.71],
      0.8: [0.82, 0.65, 0.8, 0.84, 0.76, 0.8],
      0.85: [0.87, 0.65, 0.85, 0.89, 0.79, 0.85],
      0.9: [0.92, 0.65, 0.89, 0.93, 0.88, 0.91],
      0.95: [0.96, 0.65, 0.94, 0.97, 0.93, 0.97],
    },
  },
  knapsack: {
    valueAtRisk: {
      0.6: [0, -1175, -1256, -1131, -1310, -1310],
      0.7: [0, -1148, -1241, -1111, -1298, -1297],
      0.8: [0, -1137, -1230, -1090, -1283, -1282],
      0.85: [0, -1128, -1223, -1086, -1273, -1273],
      0.9: [0, -1114, -1213, -1087, -1261, -1261],
      0.95: [0, -1102, -1180, -1092, -1242, -1243],
    },
    coverage: {
      0.6: [0.66, 0.96, 0.75, 0.65, 0.57, 0.65],
      0.7: [0.74, 0.96, 0.79, 0.74, 0.73, 0.71],
      0.8: [0.82, 0.96, 0.86, 0.83, 0.79, 0.82],
      0.85: [0.86, 0.96, 0.89, 0.89, 0.88, 0.86],
      0.9: [0.91, 0.96, 0.92, 0.93, 0.91, 0.91],
      0.95: [0.96, 0.96, 0.97, 0.95, 0.92, 0.97],
    },
  },
};

export function published(
  benchmark: BenchmarkName,
  figure: 'valueAtRisk' | 'coverage',
  method: PublishedMethod,
  level: number,
): number {
  return TABLES[benchmark][figure][level][PUBLISHED_METHODS.indexOf(method)];
}
