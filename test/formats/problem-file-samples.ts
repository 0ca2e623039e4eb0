/** One problem in three spellings. By hand: n = 3, pick = 1, x = 4, y = 2.5 gives 12 + 5 + 7.5 + 1 + 7 = 32.5. */
export const PLAN = {
  A: [
    [1, 1, 1, 0],
    [-1, 1, 0, 0],
    [0, 0, 1, -1],
  ],
  b: [9.5, -3, 2],
  relations: ['<=', '>=', '='],
  ranges: [7.5, null, null],
  lower: [0, null, 1, 0],
  upper: [4, null, null, 1],
  integer: [false, false, true, true],
  sense: 'max',
  knownCosts: [3, 2, 2.5, 1],
  offset: 7,
  variableNames: ['x', 'y', 'n', 'pick'],
  constraintNames: ['cap', 'gap', 'link'],
};

export const PLAN_LP = `\\ A small plan
Maximize
 gain: 3 x + 2 y + 2.5 n + pick + 7
Subject To
 cap: 2 <= x + y + n <= 9.5
 gap: - x + y >= -3
 link: n - pick = 2
Bounds
 x <= 4
 y free
 n >= 1
Generals
 n
Binaries
 pick
End
`;

export const PLAN_MPS = `NAME plan
OBJSENSE
 MAX
ROWS
 N gain
 L cap
 G gap
 E link
COLUMNS
 x gain 3 cap 1
 x gap -1
 y gain 2 cap 1
 y gap 1
 M1 'MARKER' 'INTORG'
 n gain 2.5 cap 1
 n link 1
 pick gain 1 link -1
 M2 'MARKER' 'INTEND'
RHS
 RHS gain -7 cap 9.5
 RHS gap -3 link 2
RANGES
 RNG cap 7.5
BOUNDS
 UP BND x 4
 FR BND y
 LO BND n 1
 BV BND pick
ENDATA
`;

export const PLAN_FIXED_MPS = `NAME          SMALL PLAN
OBJSENSE
    MAX
ROWS
 N  gain
 L  cap 1
 G  gap
 E  link
COLUMNS
    x 1       gain                3.   cap 1               1.
    x 1       gap                -1.
    y         gain                2.   cap 1               1.
    y         gap                 1.
    MARKER    'MARKER'                 'INTORG'
    n         gain               2.5   cap 1               1.
    n         link                1.
    pick      gain                1.   link               -1.
    MARKER    'MARKER'                 'INTEND'
RHS
              gain               -7.   cap 1              9.5
              gap                -3.   link                2.
RANGES
    RNG 1     cap 1              7.5
BOUNDS
 UP           x 1                 4.
 FR           y
 LO           n                   1.
 BV           pick
ENDATA
`;
