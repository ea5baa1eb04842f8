import { invalidOption, rejectUnknownOptions } from '../errors.ts';
import { checkType } from '../node/option-checks.ts';
import { EchKey } from '../tls/ech/key.ts';
import type { Sender } from './events.ts';
import { KeyLog } from './key-log.ts';

/** What a decoder may know. With neither keys nor secrets, it shows what an observer sees. */
export interface DecoderOptions {
  /** The secrets. More may be added at any time. */
  readonly keyLog?: KeyLog;
  /** The server's ECH keys, which open inner hellos. */
  readonly echKeys?: readonly EchKey[];
  /** Whether to hold what `keyLog` cannot decrypt yet. Default `true`. */
  readonly waitForKeys?: boolean;
}

/** The options, checked and complete. */
export interface Settings {
  readonly keyLog: KeyLog | undefined;
  readonly echKeys: readonly EchKey[];
  readonly waitForKeys: boolean;
}

/** Checks the options of `caller`, which takes `others` beside the keys. */
export function settingsOf(
  caller: string,
  options: DecoderOptions,
  others: readonly string[],
): Settings {
  rejectUnknownOptions(caller, options, ['keyLog', 'echKeys', ...others]);
  const { keyLog, echKeys = [], waitForKeys = true } = options;
  if (keyLog !== undefined && !(keyLog instanceof KeyLog)) {
    throw invalidOption('keyLog', 'must be a KeyLog, as in new KeyLog(text)');
  }
  if (!Array.isArray(echKeys) || !echKeys.every((key) => key instanceof EchKey)) {
    throw invalidOption('echKeys', 'must be an array of keys from loadEchKey');
  }
  checkType('waitForKeys', waitForKeys, 'boolean');
  return { keyLog, echKeys, waitForKeys: waitForKeys && keyLog !== undefined };
}

/** Refuses anything but the name of an end. */
export function checkSender(name: string, value: Sender): void {
  if (value !== 'client' && value !== 'server')
    throw invalidOption(name, 'must be client or server');
}
