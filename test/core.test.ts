import * as core from 'hushwire/core';
import { expect, test } from 'vitest';

const platform = { provider: core.portableProvider, now: Date.now };

test.each(['clientConfig', 'serverConfig', 'quicClientConfig', 'quicServerConfig'])(
  '%s names an option that it does not know',
  (maker) => {
    expect(() => core[maker]({ clientVerifer: () => false }, platform)).toThrow(
      expect.objectContaining({
        code: 'ERR_UNKNOWN_OPTION',
        message: expect.stringContaining(`${maker} has no option "clientVerifer"`),
      }),
    );
  },
);
