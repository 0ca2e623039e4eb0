import { type Command, Option } from 'commander';
import type { CalibrationAnswer } from '../schemas/calibrations.js';
import { methodNames } from '../core/methods/index.js';
import { counted } from '../core/refusal.js';
import { figure, promisedPercent } from '../formats/figures.js';
import { listNames } from '../formats/names.js';
import { promiseInWords } from '../formats/promise.js';
import { addColumnFlags, columnQuery } from './client/columns.js';
import { asClient, assignments, number, share } from './client/command.js';
import { addProblemFlags, modelNameOf, type ProblemFlags, problemNameOf, tableBody } from './client/files.js';
import { runFit } from './client/job.js';
import { aligned } from './client/terminal.js';

type Flags = ProblemFlags & { model?: string; modelOutput?: string };

const CURES = [
  { code: 'missing_field', path: 'predictions', advice: 'Give --model, or --prediction-columns.' },
];

const EXAMPLES = `
  Columns named z_… are features, and those named c_… are costs:
    ptc calibrate history.csv --name plan --model model.onnx
  Other names, and predictions in place of a model:
    ptc calibrate history.csv --name plan --z-columns 'rain,hour' \\
      --cost-columns 'actual_*' --prediction-columns 'forecast_*'
  A far tighter bound, for one problem:
    ptc calibrate history.csv --name plan --model model.onnx \\
      --problem problem.mps
  A long table in time order, and a model that prices one item:
    ptc calibrate slots.parquet --name day --model slot.onnx --adaptive \\
      --case-column day --item-column slot --z-columns 'slot,wind' --cost-columns price`;

function linesOf(calibration: CalibrationAnswer, address: string): string[] {
  const { id, active, method, rowCount, featureCount, costCount, scale, eta, groups } = calibration;
  const { featureNames, costNames } = calibration;
  const facts = [
    counted(rowCount, 'row'),
    counted(featureCount ?? 0, 'feature'),
    counted(costCount, 'cost'),
    ...(scale ? [`${scale.kind} scale`] : []),
    ...(eta === null ? [] : [`η = ${figure(eta, 6)}`]),
  ];
  const groupRows = groups?.map(({ label, eta, certificate }) => [
    label,
    figure(eta ?? 0, 6),
    certificate.certified === null ? certificate.kind : promisedPercent(certificate.certified),
  ]);
  return [
    `Made ${id}, ${active ? 'now active' : 'staged'}: ${method}, ${facts.join(', ')}.`,
    // A model takes its inputs by position, so columns in another order would go unnoticed.
    ...(featureNames ? [`  Features, in order: ${listNames(featureNames)}`] : []),
    ...(costNames ? [`  Costs, in order: ${listNames(costNames)}`] : []),
    ...(groupRows ? aligned([['Group', 'η', 'Certified'], ...groupRows]) : []),
    promiseInWords(calibration).sentence.join(''),
    `Report: ${address}/calibrations/${id}/report`,
  ];
}

export function addTo(program: Command): void {
  const command = program
    .command('calibrate')
    .summary('Learn how wrong a predictor is, from a table')
    .description('Learn how wrong a predictor is, from rows that it was not trained on.')
    .argument(
      '<file>',
      'A CSV, Parquet or Excel file, with a row per case or per item of a case; - is standard input',
    )
    .optionsGroup('Calibration:')
    .option('-n, --name <name>', 'A name that exists gets its next version (default: generated)')
    .option('-m, --model <name|file>', 'The predictor: a stored name, or a .onnx file')
    .option('--model-output <name>', 'The output that holds the costs, for a file with several')
    .addOption(
      new Option('--method <method>', 'By default decision with --problem, and otherwise box').choices(
        methodNames(),
      ),
    )
    .option('--coverage <share>', 'How often the bound is to hold (default: 0.9)', share)
    .option('--confidence <share>', 'How surely this very calibration must reach it', share)
    .option(
      '--scale <kind>',
      'How the width follows the context: auto (the default), constant, linear, mlp, boosted or kernel',
    )
    .option('--adaptive', 'For cases in time order, oldest first: learn from each reported outcome')
    .option(
      '--risk-aversion <kappa>',
      "For decision: the weight on a decision's spread; 0 trusts the prediction",
      number,
    )
    .option('--scenarios <count>', 'With recourse: the most scenarios that a solve plans for', number)
    .option('--allow-missing', 'Let a feature be blank, here and in later solves')
    .option('--stage', 'Do not make the new version the active one')
    .option(
      '--set <field=value>',
      'Any other query parameter, such as split.seed=1; repeatable',
      assignments,
    );
  addProblemFlags(command, 'The one problem to calibrate for, with the method decision');
  addColumnFlags(command, { z: 'z1, z_rain and the like', costs: 'c1, c_toll and the like' });

  const description = { examples: EXAMPLES, exits: ['cancelled'], cures: CURES } as const;
  asClient<Flags>(command, description, async (connection, flags) => {
    const { name, method, coverage, confidence, adaptive, riskAversion, scenarios, allowMissing } = flags;
    const table = await tableBody(command.args[0]);
    const query = {
      ...{ name, method, coverage, confidence, adaptive, riskAversion, scenarios, allowMissing },
      ...columnQuery(flags),
      model: await modelNameOf(connection, flags.model, flags.modelOutput),
      problem: await problemNameOf(connection, flags),
      activate: flags.stage ? false : undefined,
      'scale.kind': flags.scale,
      ...flags.set,
    };
    const headers = { ...table.headers, prefer: 'respond-async' };
    const answer = await runFit(connection, () =>
      connection.json('POST', ['calibrations'], { ...table, query, headers }),
    );
    return { answer, lines: linesOf(answer, connection.address) };
  });
}
