import { invalid, type Refusal } from '../core/refusal.js';

const EXPORT = 'Export the model with skl2onnx, torch.onnx.export or tf2onnx, and send the .onnx file.';

/** What people send by mistake, by its first bytes. An ONNX file starts with none of these. */
const MISTAKES: [RegExp, string][] = [
  [/^$/, 'it is empty. Send the bytes of the .onnx file, as with curl --data-binary @model.onnx.'],
  [/^version https:\/\/git-lfs/, 'it is a Git LFS pointer. Run git lfs pull, and send the real file.'],
  [/^\x80[^\x06-\xff]/, `it is a Python pickle or joblib file. ${EXPORT}`], // eslint-disable-line no-control-regex
  [/^PK/, `it is a zip archive, as torch.save and Keras write. ${EXPORT}`],
  [/^\x89HDF/, `it is an HDF5 file, as Keras writes. ${EXPORT}`],
  [/^\x1f\x8b/, 'it is compressed with gzip. Send the .onnx file uncompressed.'], // eslint-disable-line no-control-regex
  [/^--.*\r\ncontent-/i, 'it is a multipart form. Send the bare bytes, as with curl --data-binary.'],
  [/^\s*<(!doctype|html|\?xml)/i, 'it is a web page or XML. Download the raw .onnx file, and send that.'],
  [/^\s*\{\s*"/, `it is JSON. ${EXPORT} For XGBoost and LightGBM, use onnxmltools.`],
];

export function notOnnx(reason = `it is damaged, cut short or of another format. ${EXPORT}`): Refusal {
  return invalid('model_not_onnx', 'model', `The file is not an ONNX model: ${reason}`);
}

export function checkFileKind(bytes: Uint8Array): void {
  const start = String.fromCharCode(...bytes.subarray(0, 128));
  const mistake = MISTAKES.find(([signature]) => signature.test(start));
  if (mistake) throw notOnnx(mistake[1]);
}
