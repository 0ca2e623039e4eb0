// Against `ptc serve --demo`. First: npx openapi-typescript openapi/openapi.json -o ptc.d.ts
import createClient from 'openapi-fetch';
import type { paths } from './ptc.js';

const ptc = createClient<paths>({ baseUrl: process.argv[2] ?? 'http://127.0.0.1:8080' });

const { data, error } = await ptc.POST('/solve', {
  body: { calibration: 'commute', problem: 'one-route', z: { rain: 4, rush: 0.8 } },
});
if (error) throw new Error(error.detail);
console.log(data.status, data.variables, data.bound, data.certificate?.certified);

const missing = await ptc.GET('/calibrations/{id}', { params: { path: { id: 'commute@99' } } });
console.log(missing.error?.code);
