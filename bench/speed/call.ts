/** Sends bytes as they are and anything else as JSON, and throws unless the answer is a success. */
export async function call<Answer>(
  port: number,
  request: string,
  body?: unknown,
  mediaType = body instanceof Uint8Array ? 'application/octet-stream' : 'application/json',
): Promise<Answer> {
  const [method, path] = request.split(' ');
  const response = await fetch(`http://127.0.0.1:${port}${path}`, {
    method,
    headers: body === undefined ? {} : { 'content-type': mediaType },
    body: body instanceof Uint8Array ? new Uint8Array(body) : JSON.stringify(body),
  });
  if (response.ok) return (await response.json()) as Answer;
  throw new Error(`${request} gave ${response.status}: ${(await response.text()).slice(0, 500)}`);
}
