import { devNull } from 'node:os';
import type * as Ort from 'onnxruntime-node';
import { invalid, quoted, type Refusal } from '../core/refusal.js';
import { notOnnx } from './file-kind.js';
import { restamped } from './ir-version.js';

/** ONNX Runtime logs to stderr, with paths and users' names; at this level it stays silent. */
export const FATAL_ONLY = 4;

const NEWER_IR_VERSION = /IR version: (\d+), max supported IR version: (\d+)/;

let runtime: Promise<typeof Ort> | undefined;

export function loadRuntime(): Promise<typeof Ort> {
  runtime ??= (async () => {
    // Read once, as the native library loads.
    process.env.ORT_DISABLE_TELEMETRY = '1';
    const ort = await import('onnxruntime-node');
    ort.env.logLevel = 'fatal';
    return ort;
  })();
  return runtime;
}

export async function openSession(bytes: Uint8Array): Promise<Ort.InferenceSession> {
  const { InferenceSession } = await loadRuntime();
  try {
    return await InferenceSession.create(bytes, {
      // The worker pool spreads work over cores, and one thread sums in one order.
      intraOpNumThreads: 1,
      interOpNumThreads: 1,
      logSeverityLevel: FATAL_ONLY,
      // External data would be read from the working directory. Pointing it at the null device makes every read fail.
      extra: { session: { model_external_initializers_file_folder_path: devNull } },
    });
  } catch (error) {
    const versions = NEWER_IR_VERSION.exec(String(error));
    const older = versions && restamped(bytes, Number(versions[1]), Number(versions[2]));
    if (older) return openSession(older);
    throw explainLoadFailure(String(error));
  }
}

/** A clause that names the node which ONNX Runtime blames, or ''. The rest of its error holds paths, so it is dropped. */
export function blamedNode(error: unknown, preposition = 'in'): string {
  const patterns = [/while running (\w+) node/, /Op \((\w+)\)/, /Optype \((\w+)\)/, /operator \((\w+)\)/];
  const operator = patterns.map((pattern) => pattern.exec(String(error))?.[1]).find(Boolean);
  return operator ? `, ${preposition} a ${quoted(operator)} node` : '';
}

function explainLoadFailure(text: string): Refusal {
  if (/protobuf parsing failed|No graph was found|does not have a graph|Missing opset/i.test(text)) {
    return notOnnx();
  }
  if (/external.?data|external initializer/i.test(text) || text.includes(devNull)) {
    return invalid(
      'model_external_data',
      'model',
      'The model keeps its weights in an external data file. Save it as one file: ' +
        'onnx.save(onnx.load(path), new_path), or torch.onnx.export(..., external_data=False).',
    );
  }
  return invalid('model_unsupported', 'model', describeUnsupported(text));
}

function describeUnsupported(text: string): string {
  const irVersion = NEWER_IR_VERSION.exec(text);
  if (irVersion) {
    return `The model has IR version ${irVersion[1]}, and may use what the newest supported, ${irVersion[2]}, does not have. Export it with ir_version ${irVersion[2]}.`;
  }
  const opset = /Opset (\d+) is under development.*is till opset (\d+)/s.exec(text);
  if (opset) {
    return `The model uses opset ${opset[1]}, and the newest supported is ${opset[2]}. Export it with a lower target_opset (skl2onnx) or opset_version (PyTorch).`;
  }
  const operator =
    /([\w.:]{1,200})\(-?\d+\) is not a registered function/.exec(text) ??
    /(?:No Op registered for|Could not find an implementation for) (\w+)/.exec(text);
  if (operator) {
    return `ONNX Runtime has no operator ${quoted(operator[1])} for this model's opset and types. Export it with standard operators, float32 and a recent opset.`;
  }
  if (text.includes('Unsupported data type')) {
    return 'An input or output of the model has a type that is not supported, such as bfloat16. Export it in float32.';
  }
  return `The model's graph is not valid${blamedNode(text, 'at')}. onnx.checker.check_model(model, full_check=True) shows where; mend it and export it again.`;
}
