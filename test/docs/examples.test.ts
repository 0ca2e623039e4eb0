import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, test } from 'vitest';
import { cleanEnvironment, CLI, startService } from '../support/service.js';
import { findProgram, findPython, root } from '../support/tools.js';
import { blocksOf, pagesIn, read } from './pages.js';

/** Commands that cannot run here, each with what covers it. The rest of their block still runs. */
const EXCUSED = [
  [/^(npm (start|ci|install|pack)|ptc serve)\b/, 'scripts/check-install'],
  [/^(npm test|npm run (build|lint|typecheck)|npx vitest|\.ci\/run)\b/, '.ci/run'],
  [/^npm run (paper|methods|bench|growth|faults)\b/, 'test/bench/, and .ci/run for the faults'],
  [/^(docker|kubectl) /, 'test/operations/{containers,kubernetes}.test.ts, which check only the files'],
  [/^pip install \.\/clients\/python/, 'clients/python/tests/'],
  [/^npx openapi-typescript /, 'test/clients/typescript.test.ts'],
];

/** Blocks of data, output or formulas. */
const NOT_CODE = ['', 'text', 'json', 'csv', 'math', 'mermaid'];
const DEFAULT_ADDRESS = /(localhost|127\.0\.0\.1):8080/g;

const PRELUDE = `set -Eeuo pipefail
exec 2>&1
trap 'echo; echo "FAILED: $BASH_COMMAND"' ERR
curl() { command curl --fail-with-body --silent --show-error --write-out '\\n' "$@"; }
ptc() { "$NODE" "$CLI" "$@"; }
`;

const curl = findProgram('curl');
const python = findPython('pandas', 'requests');

const isExcused = (line) => EXCUSED.some(([command]) => command.test(line.replace(/^(\w+=\S+ +)+/, '')));
const linesOf = (code) => code.replaceAll('\\\n', '').trimEnd().split('\n');
const squeezed = (line) => line.trim().replace(/\s+/g, ' ');

/** A page's blocks as one shell script, and the lines that its `console` blocks say are printed. */
function examplesOf(page, text) {
  const blocks = blocksOf(text).filter(({ language }) => !NOT_CODE.includes(language));
  const programs = blocks.filter(({ language }) => language === 'python');
  const shown = [];
  const commands = blocks.flatMap((block) => {
    const lines = linesOf(block.code);
    if (block.language === 'sh') return lines.filter((line) => !isExcused(line));
    if (block.language === 'console') {
      shown.push(...lines.filter((line) => line && !line.startsWith('$ ')));
      return lines.filter((line) => line.startsWith('$ ')).map((line) => line.slice(2));
    }
    // Python blocks share their variables, so they run as one program, in the place of the last.
    if (block === programs.at(-1)) return [`"$PYTHON" - <<'PY'`, ...programs.map(({ code }) => code), 'PY'];
    if (block.language === 'python') return [];
    // test/clients/typescript.test.ts compiles and runs this one.
    if (block.language === 'ts' && page === 'docs/clients.md') return [];
    throw new Error(`${page} has a ${block.language} block, which nothing runs.`);
  });
  const script = commands.filter((line) => line && !line.startsWith('#')).join('\n');
  return { page, script, shown, needsPython: programs.length > 0 };
}

/** The demo's store, made once because loading it takes most of a start. */
let demoStore;
beforeAll(async () => {
  const service = await startService({}, ['--demo']);
  await service.signal('SIGTERM');
  demoStore = service.dataDir;
  return service.stop;
});

/** Runs the script against a fresh demo, as a reader who opens only this page would. */
async function faultsOf({ script, shown }) {
  const folder = mkdtempSync(join(tmpdir(), 'ptc-docs-'));
  cpSync(demoStore, join(folder, '.ptc'), { recursive: true });
  const service = await startService({ PTC_DATA_DIR: join(folder, '.ptc') });
  const here = (text) => text.replace(DEFAULT_ADDRESS, new URL(service.url).host);
  try {
    for (const name of ['demo', 'models']) cpSync(join(root, name), join(folder, name), { recursive: true });
    const shell = spawn('bash', ['-c', PRELUDE + here(script)], {
      cwd: folder,
      stdio: ['ignore', 'pipe', 'inherit'],
      env: {
        ...cleanEnvironment(),
        NODE: process.execPath,
        CLI,
        PTC_URL: service.url,
        PTC_DATA_DIR: service.dataDir,
        PYTHON: python,
        PYTHONPATH: join(root, 'clients/python/src'),
        OMP_NUM_THREADS: '1',
        OPENBLAS_NUM_THREADS: '1',
      },
    });
    let output = '';
    shell.stdout.setEncoding('utf8').on('data', (text) => (output += text));
    const [code] = await once(shell, 'close');
    if (code !== 0) return [output.slice(-2000)];
    // A solve with no decision is a 200 all the same.
    const faults = output.match(/"status": ?"(infeasible|unbounded|timeout|failed)"/g) ?? [];
    const printed = output.split('\n').map(squeezed);
    const missing = shown.filter((line) => !printed.includes(squeezed(here(line))));
    return missing.length > 0 ? [...faults, `Not printed:\n${missing.join('\n')}\nbut:\n${output}`] : faults;
  } finally {
    await service.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

// scripts/check-tutorials.ts runs what the pages in examples/ show.
const examples = ['README.md', ...pagesIn('docs')].map((page) => examplesOf(page, read(page)));

test.skipIf(!curl).concurrent.for(examples.filter(({ script }) => script))(
  'the examples of $page run',
  async (example, { expect, skip }) => {
    skip(example.needsPython && !python);
    expect((await faultsOf(example)).join('\n')).toBe('');
  },
);

test.skipIf(!curl).concurrent.for([
  ['a refused request', 'sh', 'npm start\ncurl localhost:8080/models/gone | cat\ntrue', 'model_not_found'],
  ['other output than is shown', 'console', '$ echo 41\n42', 'Not printed:\n42'],
])('%s fails its page', async ([, language, code, fault], { expect }) => {
  const faults = await faultsOf(examplesOf('page.md', `\`\`\`${language}\n${code}\n\`\`\`\n`));
  expect(faults.join('\n')).toContain(fault);
});
