import { invalidOption, rejectUnknownOptions } from '../../errors.ts';
import type { TransportParameters } from '../transport-parameters.ts';
import { DEFAULT_CONNECTION_WINDOW, DEFAULT_MAX_STREAMS, DEFAULT_STREAM_WINDOW } from './limits.ts';
import type { WindowSize } from './receive-window.ts';

/** How much a peer may send and open. */
export interface StreamOptions {
  /**
   * The bytes that the peer may send on a stream ahead of its reader: a fixed size, or one that
   * grows with the path. Default 512 KiB, growing to 16 MiB.
   */
  readonly streamWindow?: number | Partial<WindowSize>;
  /** The same for all streams together. Default 1 MiB, growing to 32 MiB. */
  readonly connectionWindow?: number | Partial<WindowSize>;
  /** How many bidirectional streams the peer may have open. Default 100. */
  readonly maxBidirectionalStreams?: number;
  /** How many unidirectional streams the peer may have open. Default 100. */
  readonly maxUnidirectionalStreams?: number;
}

/** `StreamOptions`, checked and with their defaults. */
export interface StreamSettings {
  readonly streamWindow: WindowSize;
  readonly connectionWindow: WindowSize;
  readonly maxBidirectionalStreams: number;
  readonly maxUnidirectionalStreams: number;
}

/** The transport parameters that bear on streams. */
export type StreamParameters = Pick<
  TransportParameters,
  Extract<keyof TransportParameters, `initialMax${string}`>
>;

export const STREAM_OPTION_NAMES = [
  'streamWindow',
  'connectionWindow',
  'maxBidirectionalStreams',
  'maxUnidirectionalStreams',
] as const satisfies readonly (keyof StreamOptions)[];

/** Checks the options and fills in the defaults. It ignores keys that are not its own. */
export function streamSettings(options: StreamOptions): StreamSettings {
  return {
    streamWindow: windowSize('streamWindow', options.streamWindow, DEFAULT_STREAM_WINDOW),
    connectionWindow: windowSize(
      'connectionWindow',
      options.connectionWindow,
      DEFAULT_CONNECTION_WINDOW,
    ),
    maxBidirectionalStreams: wholeNumber(
      'maxBidirectionalStreams',
      options.maxBidirectionalStreams ?? DEFAULT_MAX_STREAMS,
      0,
    ),
    maxUnidirectionalStreams: wholeNumber(
      'maxUnidirectionalStreams',
      options.maxUnidirectionalStreams ?? DEFAULT_MAX_STREAMS,
      0,
    ),
  };
}

/** What to declare to the peer. */
export function streamParameters(settings: StreamSettings): StreamParameters {
  return {
    initialMaxData: settings.connectionWindow.initial,
    initialMaxStreamDataBidiLocal: settings.streamWindow.initial,
    initialMaxStreamDataBidiRemote: settings.streamWindow.initial,
    initialMaxStreamDataUni: settings.streamWindow.initial,
    initialMaxStreamsBidi: settings.maxBidirectionalStreams,
    initialMaxStreamsUni: settings.maxUnidirectionalStreams,
  };
}

function windowSize(
  name: string,
  option: StreamOptions['streamWindow'],
  defaults: WindowSize,
): WindowSize {
  if (option === undefined) return defaults;
  if (typeof option !== 'object' || option === null) {
    return { initial: wholeNumber(name, option, 1), maximum: option };
  }
  rejectUnknownOptions(name, option, ['initial', 'maximum']);
  const maximum = wholeNumber(`${name}.maximum`, option.maximum ?? defaults.maximum, 1);
  const initial = wholeNumber(
    `${name}.initial`,
    option.initial ?? Math.min(defaults.initial, maximum),
    1,
  );
  if (initial > (option.maximum ?? initial)) throw invalidOption(name, 'starts above its maximum');
  return { initial, maximum: Math.max(initial, maximum) };
}

function wholeNumber(name: string, value: number, minimum: number): number {
  if (Number.isInteger(value) && value >= minimum && value <= 2 ** 48) return value;
  throw invalidOption(name, `must be a whole number from ${minimum} to 2^48, not ${String(value)}`);
}
