import { maxAbs, zeros } from '../../core/vector.js';
import type { Network } from './network.js';
import type { Simplex } from './simplex.js';

/** A reduced cost counts as zero below this share of the potentials that it is the difference of. */
const PRICE_TOLERANCE = 1e-13;
/** A flow counts as zero below this share of the largest supply, or of the largest bound that went into one. */
const FLOW_TOLERANCE = 1e-13;
const NONE = -1;

/**
 * The network simplex method, whose basis is a spanning tree. It starts with every node joined to an added root by an
 * artificial arc. The tree stays strongly feasible (any node can send more toward the root), which rules out cycling.
 */
export class NetworkSimplex implements Simplex {
  private readonly arcCount: number;
  private readonly root: number;
  private readonly flowTolerance: number;
  // By arc, with each node's artificial one after the network's own.
  private readonly tails: Int32Array;
  private readonly heads: Int32Array;
  private readonly capacity: Float64Array;
  private readonly costs: Float64Array;
  private readonly flows: Float64Array;
  /** The way that an arc outside the tree may move: 1 up from zero, −1 down from its capacity. Otherwise 0. */
  private readonly ways: Int8Array;
  // By node.
  private readonly parent: Int32Array;
  private readonly parentArc: Int32Array;
  private readonly depth: Int32Array;
  private readonly firstChild: Int32Array;
  private readonly nextSibling: Int32Array;
  private readonly lastSibling: Int32Array;
  private readonly potentials: Float64Array;
  /** A node's potential less its parent's. */
  private readonly rises: Float64Array;
  private nextArc = 0;

  constructor(private readonly network: Network) {
    const { supply } = network;
    const arcCount = (this.arcCount = network.tails.length);
    const root = (this.root = supply.length);
    const size = arcCount + root;
    this.flowTolerance = FLOW_TOLERANCE * Math.max(maxAbs(supply), maxAbs(network.base));
    this.tails = new Int32Array(size).fill(root);
    this.heads = new Int32Array(size).fill(root);
    this.capacity = new Float64Array(size).fill(Infinity);
    this.tails.set(network.tails);
    this.heads.set(network.heads);
    this.capacity.set(network.capacity);
    for (let node = 0; node < root; node++)
      (supply[node] < -this.flowTolerance ? this.heads : this.tails)[arcCount + node] = node;
    this.costs = new Float64Array(size);
    this.flows = new Float64Array(size);
    this.ways = new Int8Array(size);
    this.parent = new Int32Array(root + 1);
    this.parentArc = new Int32Array(root + 1);
    this.depth = new Int32Array(root + 1);
    this.firstChild = new Int32Array(root + 1);
    this.nextSibling = new Int32Array(root + 1);
    this.lastSibling = new Int32Array(root + 1);
    this.potentials = new Float64Array(root + 1);
    this.rises = new Float64Array(root + 1);
  }

  restart(): void {
    const { arcCount, root, flows, ways, capacity } = this;
    flows.fill(0);
    for (let arc = 0; arc < arcCount; arc++) ways[arc] = capacity[arc] > 0 ? 1 : 0;
    this.firstChild.fill(NONE);
    for (let node = 0; node < root; node++) {
      flows[arcCount + node] = Math.abs(this.network.supply[node]);
      this.attach(node, root, arcCount + node);
    }
    this.nextArc = 0;
  }

  minimise(given: Float64Array, deadline: number): boolean {
    const { arcCount, root, costs, tails, firstChild, nextSibling } = this;
    const { sense } = this.network;
    for (let arc = 0; arc < given.length; arc++) costs[arc] = sense[arc] * given[arc];
    // Artificial arcs cost more than any path, so that no flow stays on one if it could go another way.
    const penalty = (root + 1) * (maxAbs(given) || 1);
    for (let arc = arcCount; arc < costs.length; arc++) costs[arc] = tails[arc] === root ? penalty : 0;
    for (let node = 0; node < root; node++) this.setRise(node);
    for (let node = firstChild[root]; node !== NONE; node = nextSibling[node]) this.reprice(node);
    for (let steps = 1, arc = this.entering(); arc !== NONE; steps++, arc = this.entering()) {
      if (!this.pivot(arc) || steps > 50 * costs.length) return false;
      if (steps % 256 === 0 && performance.now() > deadline) return false;
    }
    for (let node = firstChild[root]; node !== NONE; node = nextSibling[node])
      if (tails[this.parentArc[node]] === root) return false;
    return true;
  }

  point(): Float64Array {
    const { base, sense, rowSigns } = this.network;
    const x = zeros(this.arcCount - rowSigns.length);
    for (let arc = 0; arc < x.length; arc++) x[arc] = base[arc] + sense[arc] * this.flows[arc];
    return x;
  }

  rowPrices(): Float64Array {
    const { rowSigns } = this.network;
    const prices = zeros(rowSigns.length);
    const ground = this.potentials[rowSigns.length];
    for (let row = 0; row < prices.length; row++)
      prices[row] = rowSigns[row] * (this.potentials[row] - ground);
    return prices;
  }

  /** Block pricing: the best arc in the next block that has an improving one. */
  private entering(): number {
    const { arcCount, ways, costs, tails, heads, potentials } = this;
    const block = Math.max(10, Math.sqrt(arcCount) | 0);
    let best = NONE;
    let gain = 0;
    let arc = this.nextArc;
    for (let seen = 0; seen < arcCount && best === NONE;) {
      const end = Math.min(arcCount, arc + block);
      for (seen += end - arc; arc < end; arc++) {
        const from = potentials[tails[arc]];
        const to = potentials[heads[arc]];
        const saving = ways[arc] * (from - to - costs[arc]);
        if (saving <= gain || saving <= PRICE_TOLERANCE * (Math.abs(from) + Math.abs(to))) continue;
        best = arc;
        gain = saving;
      }
      if (arc === arcCount) arc = 0;
    }
    this.nextArc = arc;
    return best;
  }

  /** Sends flow round the cycle that the arc closes, until an arc fills or empties. False if none ever does. */
  private pivot(arc: number): boolean {
    const { tails, heads, flows, capacity, ways, parent, parentArc, depth, flowTolerance } = this;
    const way = ways[arc];
    // The flow comes down the tree to `from`, crosses the arc, and goes up from `to`.
    const from = way > 0 ? tails[arc] : heads[arc];
    const to = way > 0 ? heads[arc] : tails[arc];
    let apex = from;
    for (let other = to; apex !== other;) {
      if (depth[apex] >= depth[other]) apex = parent[apex];
      else other = parent[other];
    }
    // Of the arcs that block together, the last that the flow meets leaves.
    let amount = capacity[arc];
    let cut = NONE;
    let isCutBelowTo = false;
    for (let node = from; node !== apex; node = parent[node]) {
      const link = parentArc[node];
      const room = heads[link] === node ? capacity[link] - flows[link] : flows[link];
      if (!(room < amount - flowTolerance)) continue;
      amount = room;
      cut = node;
    }
    for (let node = to; node !== apex; node = parent[node]) {
      const link = parentArc[node];
      const room = tails[link] === node ? capacity[link] - flows[link] : flows[link];
      if (room > amount + flowTolerance) continue;
      amount = room;
      cut = node;
      isCutBelowTo = true;
    }
    if (amount === Infinity) return false;
    if (amount > 0) {
      flows[arc] += way * amount;
      for (let node = from; node !== apex; node = parent[node])
        flows[parentArc[node]] += heads[parentArc[node]] === node ? amount : -amount;
      for (let node = to; node !== apex; node = parent[node])
        flows[parentArc[node]] += tails[parentArc[node]] === node ? amount : -amount;
    }
    const leaving = cut === NONE ? arc : parentArc[cut];
    const isFull = cut === NONE ? way > 0 : (tails[leaving] === cut) === isCutBelowTo;
    ways[arc] = 0;
    ways[leaving] = isFull ? -1 : 1;
    flows[leaving] = isFull ? capacity[leaving] : 0;
    if (cut !== NONE) this.rehang(isCutBelowTo ? to : from, isCutBelowTo ? from : to, arc, cut);
    return true;
  }

  /** Takes the subtree of `cut` off the tree, and hangs it by its node `top` from `hook`. */
  private rehang(top: number, hook: number, arc: number, cut: number): void {
    for (let node = top, above = hook, link = arc; above !== cut;) {
      const next = this.parent[node];
      const nextLink = this.parentArc[node];
      this.detach(node);
      this.attach(node, above, link);
      above = node;
      node = next;
      link = nextLink;
    }
    this.reprice(top);
  }

  private attach(node: number, above: number, arc: number): void {
    const next = (this.nextSibling[node] = this.firstChild[above]);
    if (next !== NONE) this.lastSibling[next] = node;
    this.lastSibling[node] = NONE;
    this.firstChild[above] = node;
    this.parent[node] = above;
    this.parentArc[node] = arc;
    this.setRise(node);
  }

  private setRise(node: number): void {
    const arc = this.parentArc[node];
    this.rises[node] = this.tails[arc] === node ? this.costs[arc] : -this.costs[arc];
  }

  private detach(node: number): void {
    const last = this.lastSibling[node];
    const next = this.nextSibling[node];
    if (last === NONE) this.firstChild[this.parent[node]] = next;
    else this.nextSibling[last] = next;
    if (next !== NONE) this.lastSibling[next] = last;
  }

  /** Gives a subtree its depths, and the potentials at which its arcs' reduced costs are zero. */
  private reprice(top: number): void {
    const { parent, firstChild, nextSibling, depth, potentials, rises } = this;
    for (let node = top; ;) {
      const above = parent[node];
      depth[node] = depth[above] + 1;
      potentials[node] = potentials[above] + rises[node];
      if (firstChild[node] !== NONE) node = firstChild[node];
      else {
        while (node !== top && nextSibling[node] === NONE) node = parent[node];
        if (node === top) return;
        node = nextSibling[node];
      }
    }
  }
}
