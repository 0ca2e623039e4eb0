import { mean, squaredDistance } from '../../src/core/vector.js';
import type { Rows } from '../experiment/api.js';

const MOST_ROUNDS = 100;

/** Lloyd's algorithm from the first `count` points, which come in random order. Gives a point's cluster. */
export function kMeans(points: Rows, count: number): (point: number[]) => number {
  let centres = points.slice(0, count);
  const clusterOf = (point: number[]): number => {
    const distances = centres.map((centre) => squaredDistance(centre, point));
    return distances.indexOf(Math.min(...distances));
  };
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const clusters = points.map(clusterOf);
    centres = centres.flatMap((centre, cluster) => {
      const members = points.filter((_, row) => clusters[row] === cluster);
      return members.length === 0 ? [] : [centre.map((_, i) => mean(members.map((member) => member[i])))];
    });
    if (points.every((point, row) => clusterOf(point) === clusters[row])) break;
  }
  return clusterOf;
}
