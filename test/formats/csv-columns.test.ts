import { describe, expect, it } from 'vitest';
import { read, refusalOf } from './csv-support.js';

/** One row, in which each column holds its own position from 1. */
const fileOf = (header) => `${header}\n${header.split(',').map((_, index) => index + 1)}`;
const pick = (header, options = {}) => read(fileOf(header), options);
const refused = (header, options = {}) => refusalOf(fileOf(header), options).message;

describe('by default', () => {
  it('goes by prefix, and names the rest', () => {
    const samples = pick('z,zone,Z1,z_a,cost,c2,C_b,');
    expect(samples).toMatchObject({ z: [[1, 3, 4]], costs: [[6, 7]] });
    expect(samples.columns).toEqual({ features: ['z', 'Z1', 'z_a'], costs: ['c2', 'C_b'] });
    expect(samples.warnings[0].message).toContain('"zone", "cost", column 8 (no name)');
  });

  it('reads bounds and realised costs only where there are no costs', () => {
    expect(pick('Realized,id,bounds', { idColumn: 'id' })).toMatchObject({
      bounds: [3],
      realised: [1],
      ids: ['2'],
    });
    expect(pick('realised,c,bound').bounds).toBeUndefined();
    expect(refused('bound,x')).toContain('realisedColumn');
  });

  it('does not choose between costs and residuals, or between twins', () => {
    expect(refused('c1,r1')).toContain('Choose with costColumns or residualColumns');
    expect(refused('c1,z,c1')).toContain('columns 1 and 3');
    expect(pick('note,c1,note').costs).toEqual([[2]]);
  });
});

describe('options', () => {
  it('pick every role', () => {
    const samples = pick('Rain,toll a,toll b,p a,p b,city,d1,d2,c9', {
      zColumns: 'rain',
      residualColumns: 'toll b, toll*',
      predictionColumns: 'p b,p a',
      groupColumn: 'CITY',
      instanceColumns: { b: 'd*' },
    });
    expect(samples).toMatchObject({ z: [[1]], residuals: [[3, 2]], predictions: [[5, 4]], groups: ['6'] });
    expect(samples.instances).toEqual({ b: [[7, 8]] });
    expect(samples.costs).toBeUndefined();
    expect(samples.columns).toMatchObject({
      costs: ['toll b', 'toll a'],
      group: 'city',
      instances: { b: ['d1', 'd2'] },
    });
  });

  it('take their columns out of the default costs', () => {
    expect(pick('c1,c_hat1', { predictionColumns: 'c_hat*' })).toMatchObject({
      costs: [[1]],
      predictions: [[2]],
    });
    expect(pick('c,x,y', { boundColumn: 'x', realisedColumn: 'y' }).costs).toBeUndefined();
  });

  it('leave a pandas index out of a wildcard', () => {
    expect(pick(',Unnamed: 0,a,b', { costColumns: '*' }).costs).toEqual([[3, 4]]);
  });

  it('read a header of numbers', () => {
    expect(read(',0,1\n0,5,6\n1,7,8', { zColumns: '0', costColumns: '1' })).toMatchObject({
      z: [[5], [7]],
      costs: [[6], [8]],
    });
  });

  it('are refused where they cannot be meant', () => {
    expect(refused('a,c', { zColumns: '*', costColumns: 'c' })).toContain('"c" is a cost');
    expect(refused('a,b,c', { groupColumn: 'a,b' })).toContain('must pick one column');
    expect(refused('a,c', { zColumns: 'b' })).toContain('The names are "a", "c"');
    expect(refused('c1,c2,p', { predictionColumns: 'p' })).toContain('1 prediction column for 2 costs');
    expect(refused('a,c', { delimiter: '"' })).toContain('delimiter is');
  });

  it('name the delimiter', () => {
    expect(read('z c\n1 2', { delimiter: 'space' })).toMatchObject({ z: [[1]], costs: [[2]] });
  });
});

describe("a calibration's names", () => {
  const kept = { featureNames: ['rain', 'z_wind'], costNames: ['c_a', 'c_b'] };

  it('set the order, whatever the file has', () => {
    expect(pick('C_B,Z_Wind,z_other,c_a,z_rain', kept)).toMatchObject({ z: [[5, 2]], costs: [[4, 1]] });
  });

  it('are named when missing', () => {
    expect(refused('c_a,c_b,rain', kept)).toContain('no column for "z_wind"');
    expect(refused('c_a,rain,z_wind,bound,realised', kept)).toContain('no column for "c_b"');
  });

  it('are not needed for pairs', () => {
    expect(pick('bound,realised', kept)).toMatchObject({ bounds: [1], realised: [2] });
  });

  it('tell apart names that differ in case, and refuse a guess', () => {
    expect(pick('t,T,c', { featureNames: ['T', 't'] }).z).toEqual([[2, 1]]);
    expect(refused('t,c', { featureNames: ['T', 't'] })).toContain('fits both');
    expect(refused('Rain,RAIN,c', { featureNames: ['rain'] })).toContain('columns 1 and 2');
  });

  it('never pass residuals off as costs', () => {
    const costNames = ['r_a', 'r_b'];
    expect(pick('r_a,r_b,c_b,c_a', { costNames }).costs).toEqual([[4, 3]]);
    expect(pick('r_b,r_a', { costNames }).residuals).toEqual([[2, 1]]);
    expect(pick('r_b,r_a', { costNames, defaults: { costRole: 'costs' } }).costs).toEqual([[2, 1]]);
    expect(pick('error', { costNames: ['error'], defaults: { costRole: 'residuals' } }).residuals).toEqual([
      [1],
    ]);
  });

  it('reorder what an option picks only if it is the same names', () => {
    const explicit = { ...kept, zColumns: 'z*', costColumns: 'y,x' };
    expect(pick('z_wind,z_rain,x,y', explicit)).toMatchObject({ z: [[2, 1]], costs: [[4, 3]], warned: [] });
    expect(pick('z_wind,z_snow,x,y', explicit)).toMatchObject({ z: [[1, 2]], warned: ['column_order'] });
  });

  it('keep predictions beside their costs', () => {
    const options = { costNames: kept.costNames, predictionColumns: 'p*' };
    expect(pick('c_b,c_a,pred_b,pred_a', options)).toMatchObject({ costs: [[2, 1]], predictions: [[4, 3]] });
    expect(pick('c_b,c_a,p,pp', options).warned).toEqual(['column_order']);
  });

  it('bring in the other columns when all are there', () => {
    const defaults = {
      predictionColumns: ['p1', 'p2'],
      groupColumn: 'city',
      instanceColumns: { b: ['d1', 'd2'] },
    };
    expect(pick('c1,c2,P2,p1,City,d2,d1', { defaults })).toMatchObject({
      predictions: [[4, 3]],
      groups: ['5'],
      instances: { b: [[7, 6]] },
    });
    expect(pick('c1,c2,p1,d1', { defaults }).columns).toEqual({ costs: ['c1', 'c2'] });
  });
});

describe('observations that name their solves by id', () => {
  const kept = { featureNames: ['z_rain', 'z_rush'], costNames: ['c_road', 'c_rail'], mayReferById: true };

  it('takes ids and costs without features', () => {
    const expected = { ids: ['a'], costs: [[2, 1]] };
    expect(read('id,c_rail,c_road\na,1,2', kept)).toMatchObject(expected);
    const picked = read('trip,c_rail,c_road\na,1,2', { ...kept, idColumn: 'trip' });
    expect(picked).toMatchObject(expected);
    expect(picked.z).toBeUndefined();
  });

  it.each([kept, { mayReferById: true }])('takes ids and realised costs without bounds', (options) => {
    const samples = read('ID,realised\na,3\nb,4', options);
    expect(samples).toMatchObject({ ids: ['a', 'b'], realised: [3, 4], warned: [] });
    expect(samples.bounds).toBeUndefined();
  });

  it.each([
    ['some of the features', 'id,z_rain,c_road,c_rail\na,0,1,2', kept, '"z_rush"'],
    ['no ids', 'c_road,c_rail\n1,2', kept, '"z_rain"'],
    ['no ids or bounds', 'realised\n1', kept, 'no column named bound'],
    ['bounds alone', 'id,bound\na,1', kept, 'no column named realised'],
    ['a backtest', 'id,c_road,c_rail\na,1,2', { ...kept, mayReferById: false }, '"z_rain"'],
  ])('still names the missing column for %s', (_, file, options, missing) => {
    expect(refusalOf(file, options).message).toContain(missing);
  });
});
