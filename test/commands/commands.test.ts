import { copyFileSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startService } from '../support/service.js';
import { root } from '../support/tools.js';
import { workplace } from './support.js';

const { folder, write, ...place } = workplace();
let service;
const ptc = (words, env = {}, input = '') =>
  place.ptc(words, { PTC_URL: service.url, PTC_KEY: 'admin', ...env }, input);
const json = async (words, input = '') => JSON.parse((await ptc(`${words} --json`, {}, input)).out);

// The errors of a are 1 to 9 in size and those of b are 0, so with a scale of 1, η is 9 at 0.9 and 5 at 0.5.
const ERRORS = ['r_a,r_b', ...[9, 5, -8, 3, -2, -4, 1, 7, -6].map((error) => `${error},0`)].join('\n');
const FIXED = '--scale fixed --set scale.value=1';
const ROUTES_MPS = `NAME routes
ROWS
 N time
 E one
COLUMNS
 motorway one 1
 back_roads one 1
 train one 1
RHS
 rhs one 1
ENDATA
`;

beforeAll(async () => {
  service = await startService({ PTC_ADMIN_KEYS: 'admin', PTC_SOLVE_KEYS: 'solver' });
  copyFileSync(join(root, 'models/travel-time.onnx'), join(folder, 'model.onnx'));
  copyFileSync(join(root, 'demo/commute.csv'), join(folder, 'history.csv'));
  write('problem.mps', ROUTES_MPS);
  write('errors.csv', ERRORS);
  write('pick.lp', 'Minimize\n obj: 0 a + 0 b\nSubject To\n one: a + b = 1\nEnd\n');
  expect(await ptc(`calibrate errors.csv --name nine ${FIXED}`)).toMatchObject({ code: 0 });
});
afterAll(() => service.stop());

describe.concurrent('ptc calibrate and ptc solve', () => {
  it('take a newcomer from three files to a decision', async () => {
    const made = await ptc('calibrate history.csv --name plan --model model.onnx');
    expect(made.code).toBe(0);
    expect(made.out).toMatch(/^Made plan@1, now active: box, 1000 rows, 2 features, 3 costs/);
    expect(made.out).toContain('Features, in order: "z_rain", "z_rush"');
    expect(made.out).toContain('at least 90% of the time');

    write('tomorrow.csv', Buffer.from('\ufeffdate;Z_Rush;z_rain\r\n1.5.2024;0,8;4\r\n', 'utf16le'));
    const [wet, dry, named, fromTable] = await Promise.all([
      ptc('solve plan --problem problem.mps --z 4,0.8'),
      json('solve plan --problem problem.mps --z 0,0.1'),
      json('solve plan --problem problem.mps --z rush=0.8 --z rain=4'),
      json('solve plan --problem problem.mps --case tomorrow.csv'),
    ]);
    const request = { calibration: 'plan', z: [4, 0.8], A: [[1, 1, 1]], b: [1] };
    const { bound } = await service.ok('POST /solve', request, { authorization: 'Bearer admin' });
    expect(wet.out).toMatch(/^plan@1: optimal\n {2}train +1\n/);
    expect(dry.variables).toEqual({ motorway: 1 });
    expect([named.bound, fromTable.bound]).toEqual([bound, bound]);
  });

  it('calibrate for the decision when given a problem', async () => {
    const made = await json(
      'calibrate history.csv --model model.onnx --problem problem.mps --scale constant',
    );
    expect(made.method).toBe('decision');
  });

  it('give the bound that is worked by hand, at any level', async () => {
    const [usual, half] = await Promise.all([
      ptc('solve nine --problem pick.lp --prediction -10,20 --certified'),
      json('solve nine --problem pick.lp --prediction 30,20 --coverage 0.5'),
    ]);
    expect(usual.code).toBe(0);
    expect(usual.out).toMatch(/Predicted +-10\nBound +-1 +Holds with probability at least 90% /);
    expect(half).toMatchObject({ variables: { b: 1 }, bound: 25 });
  });

  it('read a gzipped table from standard input, and stage a version', async () => {
    const made = await json(`calibrate - --name nine --stage --coverage 0.5 ${FIXED}`, gzipSync(ERRORS));
    expect(made).toMatchObject({ id: 'nine@2', active: false, eta: 5 });
  });

  it('read JSON as Windows saves it, and let flags override it', async () => {
    write('request.json', Buffer.from('\ufeff{"prediction": [1, 2], "b": [3], "coverage": 0.5}', 'utf16le'));
    write('pick.json', '\ufeff{"A": [[1, 1]], "b": [1]}');
    const words = 'solve nine --request request.json --problem pick.json --prediction 10,20 --set sense=max';
    expect(await json(words)).toMatchObject({ x: [0, 3], bound: 3 * (20 - 5) });
  });

  it('say so when they guess the encoding of JSON', async () => {
    write('ansi.json', Buffer.from('{"A": [[1, 1]], "b": [1], "variableNames": ["café", "b"]}', 'latin1'));
    const { out, err } = await ptc('solve nine --problem ansi.json --prediction 10,20');
    expect(out).toContain('café');
    expect(err).toContain('charset_guessed');
  });

  it('point out a forgotten problem', async () => {
    expect((await ptc('solve nine --prediction 10,20')).err).toContain('No problem was given');
  });

  it("put a table's predictions in the order of the costs", async () => {
    write('forecast.csv', 'p_b,p_a\n20,10\n');
    const answer = await json('solve nine --problem pick.lp --case forecast.csv --prediction-columns p_*');
    expect(answer).toMatchObject({ variables: { a: 1 }, bound: 19 });
  });

  it('never replace a stored problem, and let a solve key use a file that is stored', async () => {
    const admin = { authorization: 'Bearer admin' };
    await service.ok('PUT /problems/shared', { A: [[1, 1]], b: [7] }, admin);
    write('shared.lp.gz', gzipSync('Minimize\n obj: 2 a + b\nSubject To\n a + b = 2\nEnd\n'));
    const words = 'solve nine --problem shared.lp.gz --prediction 10,20';
    const refused = await ptc(`${words} --key solver`);
    expect(refused).toMatchObject({
      code: 3,
      err: expect.stringMatching(/Cannot store "shared.lp.gz".*admin key/),
    });
    expect((await ptc(words)).err).toMatch(/costs_dropped.*Use --keep-costs to add/);
    expect(await json(`${words} --key solver`)).toMatchObject({ bound: 2 * 19 });
    expect(await json(`${words} --keep-costs`)).toMatchObject({ bound: 2 * 21 });
    expect((await service.ok('GET /problems/shared', undefined, admin)).b).toEqual([7]);
  });

  it('take the sense that a file has lost', async () => {
    write('negated.lp', 'Minimize\nOBJROW: -2 a - b\nSubject To\n a + b = 1\nEnd\n');
    const words = 'solve nine --problem negated.lp --keep-costs --prediction 10,20';
    expect((await ptc(words)).err).toMatch(/sense_unknown.*--sense min or --sense max/);
    expect(await json(`${words} --sense max`)).toMatchObject({ variables: { b: 1 }, bound: 20 + 1 - 9 });
  });

  it('name the conflict of an infeasible problem, and exit with 5', async () => {
    const { code, out } = await ptc('solve nine --problem pick.lp --prediction 1,2 --set upper=0.2');
    expect([code, out]).toEqual([
      5,
      expect.stringContaining('cannot hold together:\n  one\n  the bounds of a\n'),
    ]);
  });

  it('call an estimate an estimate, and exit with 6 only on request', async () => {
    const made = await ptc('calibrate history.csv --name near --model model.onnx --method local');
    expect(made.out).toContain('Nothing is certified');
    const words = 'solve near --problem problem.mps --z 4,0.8';
    const [plain, strict] = await Promise.all([ptc(words), ptc(`${words} --certified`)]);
    expect([plain.code, strict.code]).toEqual([0, 6]);
    expect(plain.out).toContain('An estimate, with no certificate.');
  });

  it('keep control characters in names from the terminal', async () => {
    write('odd.json', JSON.stringify({ A: [[1, 1]], b: [1], variableNames: ['\u001b[2Ja\nBound 0', 'b'] }));
    const { out } = await ptc('solve nine --problem odd.json --prediction 10,20');
    expect(out).toContain('  \\u001b[2Ja\\u000aBound 0   1\n');
  });
});

describe.concurrent('ptc evaluate', () => {
  // a is chosen, with a bound of 19. The last day breaks it, and the one before leaves the set through b alone.
  const DAYS = 'c_a,c_b,p_a,p_b\n10,20,10,20\n18,20,10,20\n12,40,10,20\n20,20,10,20\n';
  const words = 'evaluate nine - --prediction-columns p_*';

  it('prints the figures that are counted by hand', async () => {
    const { code, out } = await ptc(`${words} --problem pick.lp --at-least 0.75`, {}, DAYS);
    expect(code).toBe(0);
    expect(out).toMatch(/Costs in the set +50\.0% \(6\.8% to 93\.2%\)\n/);
    expect(out).toMatch(/Bound held +75\.0% \(19\.4% to 99\.4%\) +25\.0% /);
    expect(out).toMatch(/Mean objective +15 +15\n/);
    expect(out).toMatch(/Mean bound +19 +10\n/);
  });

  it.each([
    ['--problem pick.lp --at-least 0.76', 'bound held in 75.0%'],
    ['--at-least 0.75', 'set held the costs in 50.0%'],
    ['--problem none.json --at-least 0.1', 'bound held in 0.0%'],
  ])('exits with 6 for %s', async (flags, cause) => {
    write('none.json', '{"A": [[1, 1]], "b": [-1]}');
    expect(await ptc(`${words} ${flags}`, {}, DAYS)).toMatchObject({
      code: 6,
      err: expect.stringContaining(cause),
    });
  });
});

describe.concurrent('every command', () => {
  beforeAll(() => {
    write('blank.csv', 'r_a,r_b\n1,2\n3,\n');
    write('plain.csv', 'zColumns,toll\n1,2\n');
    write('two.csv', 'z_a\n1\n2\n');
    write('huge.json', '{"upper": 1e999}');
    write('text.onnx', 'no model');
  });

  it.each([
    ['calibrate absent.csv', 2, 'Cannot read "absent.csv": there is no such file'],
    ['calibrate errors.csv --coverage 90', 2, 'between 0 and 1'],
    ['solve nine --z 1,,2', 2, '"" is not a number'],
    ['solve nine --z rain=0,5', 2, 'every value by name'],
    ['solve nine --z rain=1,rain=2', 2, 'names "rain" twice'],
    ['solve nine --case two.csv', 2, '"two.csv" has 2 rows'],
    ['solve nine --problem huge.json', 2, 'too large'],
    ['solve nine --request errors.csv', 2, '"errors.csv" is not valid JSON'],
    ['solve nine --problem stored --keep-costs', 2, '--keep-costs is for'],
    ['solve nine --problem plan.json --sense max', 2, '--sense is for'],
    ['calibrate blank.csv', 3, 'Line 3, column 2 ("r_b") is blank'],
    ['calibrate plain.csv', 3, /\("zColumns", "toll"\).*with --cost-columns or --residual-columns/],
    ['calibrate history.csv', 3, 'Give --model, or --prediction-columns'],
    ['calibrate history.csv --model text.onnx', 3, 'Cannot store "text.onnx"'],
    [`calibrate errors.csv --coverage 0.99 ${FIXED}`, 3, 'needs at least 99'],
    ['evaluate ../models errors.csv', 3, 'There is no calibration "../models"'],
    ['calibrate errors.csv --key wrong', 3, 'PTC_KEY'],
  ])('%s exits with %i, and says why', async (words, code, cause) => {
    const ended = await ptc(words);
    expect(ended.err).toMatch(cause);
    expect(ended).toMatchObject({ code, out: '' });
  });

  it("prints the service's error under --json", async () => {
    expect((await json('solve absent')).error).toMatchObject({ status: 404, code: 'calibration_not_found' });
  });

  it('tells a refusal that comes before a large body has been sent', async () => {
    const { code, err } = await ptc('calibrate - --key wrong', {}, Buffer.alloc(20_000_000, '1\n'));
    expect([code, err]).toEqual([3, expect.stringContaining('valid key')]);
  });

  it('exits with 4 where another server answers, or none', async () => {
    const other = createServer((_, response) => response.end('<html>'));
    await new Promise((resolve) => other.listen(0, '127.0.0.1', resolve));
    const words = `solve nine --url 127.0.0.1:${other.address().port}`;
    expect(await ptc(words)).toMatchObject({
      code: 4,
      err: expect.stringContaining('not as this service does'),
    });
    await new Promise((resolve) => other.close(resolve));
    expect(await ptc(words)).toMatchObject({
      code: 4,
      err: expect.stringContaining('Start one with `ptc serve`'),
    });
  });

  it('fails at a redirect, and says where it leads', async () => {
    const proxy = createServer(({ url }, response) =>
      response.writeHead(301, { location: service.url + url }).end('{}'),
    );
    await new Promise((resolve) => proxy.listen(0, '127.0.0.1', resolve));
    const { code, err } = await ptc(`calibrate errors.csv --url 127.0.0.1:${proxy.address().port}`);
    await new Promise((resolve) => proxy.close(resolve));
    expect([code, err]).toEqual([4, expect.stringContaining(`a redirect to "${service.url}/calibrations"`)]);
  });

  it('loads no package but commander to solve', async () => {
    const { code, err } = await ptc('solve nine --problem pick.lp --prediction 1,2', { NODE_DEBUG: 'esm' });
    const packages = Array.from(err.matchAll(/node_modules\/([\w@.-]+)/g), ([, name]) => name);
    expect([code, [...new Set(packages)]]).toEqual([0, ['commander']]);
  });
});

it('ptc report saves the page of a service that has keys', async () => {
  expect(await ptc('report nine nine.html --key solver')).toMatchObject({ code: 0 });
  expect(readFileSync(join(folder, 'nine.html'), 'utf8')).toContain('at least 90% of the time');
});
