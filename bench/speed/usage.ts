import { readdirSync, readFileSync, writeFileSync } from 'node:fs';

/** Linux reports times in these units, whatever its own clock. */
const TICKS_PER_SECOND = 100;

/** In megabytes. PSS divides a page among the processes that share it, and RSS counts it in each. */
export interface Memory {
  pss: number;
  rss: number;
}

/** Empty for a process that has ended meanwhile. */
function readProc(pid: number, file: string): string {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'utf8');
  } catch (error) {
    if (['ENOENT', 'ESRCH'].includes((error as NodeJS.ErrnoException).code ?? '')) return '';
    throw error;
  }
}

/** The numbers of /proc/PID/stat, from its third field on. The name before them may hold spaces. */
function statOf(pid: number): number[] {
  const text = readProc(pid, 'stat');
  return text
    .slice(text.lastIndexOf(')') + 2)
    .split(' ')
    .map(Number);
}

/** A process and all its descendants. */
export function processTree(root: number): number[] {
  const pids = readdirSync('/proc').map(Number).filter(Number.isInteger);
  const parents = new Map(pids.map((pid) => [pid, statOf(pid)[1]]));
  const tree = [root];
  for (const parent of tree) tree.push(...pids.filter((pid) => parents.get(pid) === parent));
  return tree;
}

/** User and system time of a process tree, that of its ended children included. */
export function cpuSeconds(root: number): number {
  const ticks = processTree(root).flatMap((pid) => statOf(pid).slice(11, 15));
  return ticks.reduce((total, count) => total + count, 0) / TICKS_PER_SECOND;
}

function megabytes(texts: string[], field: string): number {
  const line = new RegExp(`^${field}:\\s+(\\d+) kB`, 'm');
  return texts.reduce((total, text) => total + (1024 * Number(line.exec(text)?.[1] ?? 0)) / 1e6, 0);
}

export function memoryOf(root: number): Memory {
  const texts = processTree(root).map((pid) => readProc(pid, 'smaps_rollup'));
  return { pss: megabytes(texts, 'Pss'), rss: megabytes(texts, 'Rss') };
}

/** The kernel's record of each live process's greatest RSS, summed: no peak is missed, and none can be higher. */
export function peakRss(root: number): number {
  const texts = processTree(root).map((pid) => readProc(pid, 'status'));
  return megabytes(texts, 'VmHWM');
}

/** Has the kernel's record start again from the present RSS. */
export function resetPeakRss(root: number): void {
  for (const pid of processTree(root)) writeFileSync(`/proc/${pid}/clear_refs`, '5');
}
