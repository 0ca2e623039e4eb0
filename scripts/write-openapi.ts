// Writes openapi/openapi.json from the built service. A test fails while the committed copy is stale.
import { mkdirSync, writeFileSync } from 'node:fs';
import { startService } from '../test/support/service.js';

const service = await startService();
try {
  mkdirSync('openapi', { recursive: true });
  writeFileSync(
    'openapi/openapi.json',
    `${JSON.stringify(await service.ok('GET /openapi.json'), null, 2)}\n`,
  );
} finally {
  await service.stop();
}
