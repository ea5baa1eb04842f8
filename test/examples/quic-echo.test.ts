import { expect, test } from 'vitest';
import { startProcess } from '../support/cli.ts';

test.each(['1', '0'])(
  'the QUIC echo example prints its echo and exits, with HUSHWIRE_ACCEL=%s',
  async (HUSHWIRE_ACCEL) => {
    const { exited } = startProcess(process.execPath, ['examples/quic-echo.js'], {
      env: { HUSHWIRE_ACCEL },
    });
    expect(await exited).toMatchObject({ status: 0, stdout: 'Hello over QUIC\n', stderr: '' });
  },
);
