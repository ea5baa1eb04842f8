import { EMPTY } from '../codec/bytes.ts';
import { type CryptoProvider, HASH_LENGTH } from '../crypto/provider.ts';
import { HushwireError } from '../errors.ts';
import type { CipherSuite } from './cipher-suites.ts';
import { expandLabel } from './expand-label.ts';
import type { Exporter } from './handshake.ts';
import type { SecretLog } from './key-log.ts';
import type { Transcript } from './transcript.ts';

// The key schedule of RFC 9846 §7.1 has one type for each stage, so that no secret can be asked for
// before its inputs exist. Each stage reads the transcript as it stands when it is called.

/** What every stage derives from. */
export interface ScheduleContext {
  readonly provider: CryptoProvider;
  readonly suite: CipherSuite;
  readonly transcript: Transcript;
  readonly log?: SecretLog | undefined;
}

/** A traffic secret for each direction. */
export interface TrafficSecrets {
  readonly client: Uint8Array;
  readonly server: Uint8Array;
}

/** Before the key exchange. */
export interface EarlyStage {
  /** The binder of a ClientHello that is not yet in the transcript, given without its binders. */
  binder(truncatedHello: Uint8Array): Uint8Array;
  /** The 0-RTT secret. The transcript ends with the ClientHello. */
  earlyTrafficSecret(): Uint8Array;
  /** The transcript ends with the ServerHello. */
  withSharedSecret(sharedSecret: Uint8Array): HandshakeStage;
}

/** After the ServerHello. */
export interface HandshakeStage extends TrafficSecrets {
  /** The body of the Finished that `sender` would send now. */
  finished(sender: keyof TrafficSecrets): Uint8Array;
  /** The transcript ends with the server's Finished. */
  afterServerFinished(): ApplicationStage;
}

/** After the server's Finished. */
export interface ApplicationStage extends TrafficSecrets {
  readonly exporter: Exporter;
  /** The transcript ends with the client's Finished. Gives the PSK of each ticket nonce. */
  afterClientFinished(): (nonce: Uint8Array) => Uint8Array;
}

/** Starts the schedule, from a resumption PSK or from nothing. */
export function startKeySchedule(context: ScheduleContext, psk?: Uint8Array): EarlyStage {
  const kdf = kdfOf(context.provider, context.suite.hash);
  const secret = psk ? kdf.extract(kdf.zeros, psk) : kdf.secretWithoutPsk;
  return {
    binder: (truncatedHello) =>
      kdf.finished(
        kdf.derive(secret, 'res binder'),
        context.transcript.digest(kdf.hash, truncatedHello),
      ),
    earlyTrafficSecret: () =>
      deriver(context, kdf, secret)('c e traffic', 'CLIENT_EARLY_TRAFFIC_SECRET'),
    withSharedSecret: (shared) => handshakeStage(context, kdf, kdf.next(secret, shared)),
  };
}

function handshakeStage(context: ScheduleContext, kdf: Kdf, secret: Uint8Array): HandshakeStage {
  const derive = deriver(context, kdf, secret);
  const traffic = {
    client: derive('c hs traffic', 'CLIENT_HANDSHAKE_TRAFFIC_SECRET'),
    server: derive('s hs traffic', 'SERVER_HANDSHAKE_TRAFFIC_SECRET'),
  };
  return {
    client: traffic.client,
    server: traffic.server,
    finished: (sender) => kdf.finished(traffic[sender], context.transcript.digest(kdf.hash)),
    afterServerFinished: () => applicationStage(context, kdf, kdf.next(secret, kdf.zeros)),
  };
}

function applicationStage(
  context: ScheduleContext,
  kdf: Kdf,
  secret: Uint8Array,
): ApplicationStage {
  const derive = deriver(context, kdf, secret);
  return {
    client: derive('c ap traffic', 'CLIENT_TRAFFIC_SECRET_0'),
    server: derive('s ap traffic', 'SERVER_TRAFFIC_SECRET_0'),
    exporter: exporterFrom(kdf, derive('exp master', 'EXPORTER_SECRET')),
    afterClientFinished: () =>
      ticketPsksFrom(kdf, kdf.derive(secret, 'res master', context.transcript.digest(kdf.hash))),
  };
}

/** Refuses what an exporter cannot take. The arguments come straight from users. */
export function checkExporterArguments(
  hash: CipherSuite['hash'],
  length: number,
  label: string,
  context: Uint8Array | undefined,
): void {
  const most = 255 * HASH_LENGTH[hash];
  if (!Number.isInteger(length) || length < 0 || length > most) {
    throw new HushwireError('ERR_INVALID_OPTION', `An exporter gives 0 to ${most} bytes`);
  }
  if (typeof label !== 'string' || !/^[ -~]{0,249}$/.test(label)) {
    throw new HushwireError(
      'ERR_INVALID_OPTION',
      'An exporter label is up to 249 ASCII characters',
    );
  }
  if (context !== undefined && !(context instanceof Uint8Array)) {
    throw new HushwireError('ERR_INVALID_OPTION', 'An exporter context is a Uint8Array');
  }
}

// These two outlive the handshake, so they are built apart from the stages and hold none of them.

function exporterFrom(kdf: Kdf, secret: Uint8Array): Exporter {
  return (length, label, context = EMPTY) => {
    checkExporterArguments(kdf.hash, length, label, context);
    return kdf.expand(kdf.derive(secret, label), 'exporter', kdf.digest(context), length);
  };
}

function ticketPsksFrom(kdf: Kdf, secret: Uint8Array): (nonce: Uint8Array) => Uint8Array {
  return (nonce) => kdf.expand(secret, 'resumption', nonce);
}

/** Derives and logs secrets from one stage's secret and the transcript as it is now. */
function deriver(
  { transcript, log }: ScheduleContext,
  kdf: Kdf,
  secret: Uint8Array,
): (label: string, logLabel: string) => Uint8Array {
  const transcriptHash = transcript.digest(kdf.hash);
  return (label, logLabel) => {
    const derived = kdf.derive(secret, label, transcriptHash);
    log?.(logLabel, derived);
    return derived;
  };
}

const kdfs = new WeakMap<CryptoProvider, Partial<Record<CipherSuite['hash'], Kdf>>>();

function kdfOf(provider: CryptoProvider, hash: CipherSuite['hash']): Kdf {
  let byHash = kdfs.get(provider);
  if (!byHash) kdfs.set(provider, (byHash = {}));
  return (byHash[hash] ??= new Kdf(provider, hash));
}

/** The functions and constants of RFC 9846 §7.1 over one hash. All connections share it. */
class Kdf {
  readonly #provider: CryptoProvider;
  readonly hash: CipherSuite['hash'];
  readonly zeros: Uint8Array;
  readonly secretWithoutPsk: Uint8Array;
  readonly #emptyHash: Uint8Array;

  constructor(provider: CryptoProvider, hash: CipherSuite['hash']) {
    this.#provider = provider;
    this.hash = hash;
    this.zeros = new Uint8Array(HASH_LENGTH[hash]);
    this.secretWithoutPsk = this.extract(this.zeros, this.zeros);
    this.#emptyHash = this.digest(EMPTY);
  }

  digest(data: Uint8Array): Uint8Array {
    return this.#provider.hash(this.hash, data);
  }

  extract(salt: Uint8Array, input: Uint8Array): Uint8Array {
    return this.#provider.hmac(this.hash, salt, input);
  }

  expand(
    secret: Uint8Array,
    label: string,
    context: Uint8Array,
    length = this.zeros.length,
  ): Uint8Array {
    return expandLabel(this.#provider, this.hash, secret, label, length, context);
  }

  /** Derive-Secret, by default over no messages. */
  derive(secret: Uint8Array, label: string, transcriptHash = this.#emptyHash): Uint8Array {
    return this.expand(secret, label, transcriptHash);
  }

  /** The secret of the next stage. */
  next(secret: Uint8Array, input: Uint8Array): Uint8Array {
    return this.extract(this.derive(secret, 'derived'), input);
  }

  /** RFC 9846 §4.5.3. */
  finished(baseKey: Uint8Array, transcriptHash: Uint8Array): Uint8Array {
    return this.#provider.hmac(this.hash, this.expand(baseKey, 'finished', EMPTY), transcriptHash);
  }
}
