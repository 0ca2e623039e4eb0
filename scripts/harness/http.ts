export interface Reply<Body = unknown> {
  status: number;
  headers: Headers;
  text: string;
  /** Undefined unless the answer is JSON. */
  body: Body;
}

export interface SendOptions {
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Sends a request such as `POST /solve`. Text and bytes go as they are, and anything else as JSON. */
export async function send<Body>(
  url: string,
  request: string,
  body?: unknown,
  { headers, signal }: SendOptions = {},
): Promise<Reply<Body>> {
  const [method, path] = request.split(' ');
  const isBytes = body instanceof Uint8Array;
  const mediaType = isBytes ? 'application/octet-stream' : 'application/json';
  const response = await fetch(url + path, {
    method,
    headers: { ...(body !== undefined && { 'content-type': mediaType }), ...headers },
    body: isBytes ? new Uint8Array(body) : typeof body === 'string' ? body : JSON.stringify(body),
    signal,
  });
  const text = await response.text();
  const isJson = method !== 'HEAD' && /json/.test(response.headers.get('content-type') ?? '');
  return {
    status: response.status,
    headers: response.headers,
    text,
    body: (isJson ? JSON.parse(text) : undefined) as Body,
  };
}

/** The answer's body. Throws unless the status is a success. */
export async function call<Body>(...[url, request, ...rest]: Parameters<typeof send>): Promise<Body> {
  const { status, text, body } = await send<Body>(url, request, ...rest);
  if (status >= 300) throw new Error(`${request} gave ${status}: ${text.slice(0, 500)}`);
  return body;
}

export function loopbackUrl(port: number): string {
  return `http://127.0.0.1:${port}`;
}
