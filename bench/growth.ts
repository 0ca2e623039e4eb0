import { Command, Option } from 'commander';
import { growthInRows } from './growth/rows.js';
import { growthInVariables } from './growth/variables.js';
import { hardware } from './tables.js';

const MULTIPLES = [1, 10, 100];
const FEWEST_ROWS = 2_000;

const { only, small, csv } = new Command('npm run growth --')
  .description('Measures how time and memory grow with the job. bench/results/speed.md has the method.')
  .addOption(new Option('--only <table>', 'One of the two tables').choices(['rows', 'variables']))
  .option('--small', 'Leave out the largest size')
  .option('--csv', 'Send the rows as CSV, not JSON')
  .parse()
  .opts<{ only?: string; small?: true; csv?: true }>();
const multiples = small ? MULTIPLES.slice(0, -1) : MULTIPLES;

console.log(`${hardware()} The service has one worker.\n`);
const rowCounts = multiples.map((times) => FEWEST_ROWS * times);
if (only !== 'variables') console.log(`${await growthInRows(rowCounts, csv ? 'CSV' : 'JSON')}\n`);
if (only !== 'rows') console.log(`${await growthInVariables(multiples)}\n`);
