import type { Readable, Writable } from 'node:stream';
import { invalidOption, rejectUnknownOptions } from '../errors.ts';
import { checkInteger, checkSignal, checkType } from '../node/option-checks.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { MAX_TICKET_ADDRESSES } from './limits.ts';

/** The options of both `send` and `receive`. Give `ticket` to dial, or `onTicket` to listen. */
export interface TransferOptions {
  /** The ticket of the other end, which listens. Spaces and line breaks in it are ignored. */
  readonly ticket?: string;
  /** Makes this end listen, and gets its ticket and the addresses in it. The ticket is a secret. */
  readonly onTicket?: (ticket: string, addresses: readonly SocketAddress[]) => void;
  /** The local address to listen on and to put in the ticket. By default, all of them. */
  readonly host?: string;
  /** The port to listen on, for both UDP and TCP. By default the system picks one. */
  readonly port?: number;
  /** What to put in the ticket instead, as behind a forwarded port. `port` defaults to the real one. */
  readonly advertise?: readonly { readonly host: string; readonly port?: number }[];
  /** Dial over this transport alone. By default QUIC, and TCP if that does not answer. */
  readonly transport?: 'quic' | 'tcp';
  /** Hears how far it has come: at each change of phase, and about ten times a second. */
  readonly onProgress?: (progress: TransferProgress) => void;
  /** Hears of what else a person would want to be told. */
  readonly onEvent?: (event: TransferEvent) => void;
  /** Stops the transfer. What has arrived is kept for the next attempt. */
  readonly signal?: AbortSignal;
  /** Gets each TLS secret as a line of RFC 9850. Whoever has these can decrypt the transfer. */
  readonly keyLog?: (line: string) => void;
}

/** The options of `send`. Give `paths` or `input`. */
export interface SendOptions extends TransferOptions {
  /** Files and folders. Each arrives under the last part of its path. */
  readonly paths?: readonly string[];
  /** Bytes of unknown length. They can be read only once, so a broken transfer cannot resume. */
  readonly input?: Readable | AsyncIterable<Uint8Array>;
  /** The file name that `input` gets if it is saved. Default `stdin`. */
  readonly name?: string;
}

/** The options of `receive`. Give `directory`, `output` or both. */
export interface ReceiveOptions extends TransferOptions {
  /** The folder to save in, which is made if it is missing. Nothing is written outside it. */
  readonly directory?: string;
  /**
   * Takes the sender's `input` or, if there is no `directory`, its one file. It is not ended. Bytes
   * are written as they come, so they are whole only once `receive` has resolved.
   */
  readonly output?: Writable;
  /** Replace files that are there and differ. Default `false`. */
  readonly overwrite?: boolean;
  /** Sees the list before anything is written, and accepts with `true`. By default all is accepted. */
  readonly confirm?: (offer: Offer, signal: AbortSignal) => boolean | Promise<boolean>;
}

/** What a sender offers. */
export interface Offer {
  /** The files and folders, each after its parent. */
  readonly entries: readonly OfferEntry[];
  /** How many of them are not folders. */
  readonly files: number;
  /** Their sizes added up, or `undefined` for a stream. */
  readonly totalBytes: number | undefined;
}

/** One thing on offer. */
export interface OfferEntry {
  /** A `stream` is the sender's `input`, and comes alone. */
  readonly type: 'file' | 'folder' | 'stream';
  /** Relative, with `/` between names. It may hold control characters: escape it before showing it. */
  readonly path: string;
  /** A file's bytes. `0` for the others. */
  readonly size: number;
}

/** How far one attempt has come. */
export interface TransferProgress {
  /** `checking` compares what the receiver already has. `finishing` waits for its disk. */
  readonly phase: 'checking' | 'transferring' | 'finishing';
  /** The bytes checked so far, or after that the bytes done, with those that were already there. */
  readonly bytes: number;
  /** What `bytes` will come to, or `undefined` for a stream. */
  readonly totalBytes: number | undefined;
}

/** Something that a person would want to be told. */
export type TransferEvent =
  /** The sender leaves something out. `path` is local, and not escaped. */
  | {
      readonly type: 'skipped';
      readonly path: string;
      readonly reason: 'link' | 'special' | 'name' | 'partial';
    }
  /** The sender has listed what it will offer. */
  | { readonly type: 'listed'; readonly offer: Offer }
  /** The peer has proved the secret, and an attempt begins. */
  | {
      readonly type: 'connected';
      readonly remote: SocketAddress;
      readonly transport: 'quic' | 'tcp';
    }
  /** Someone came with a wrong secret. Only the first is reported, so that nobody can flood a log. */
  | { readonly type: 'refused'; readonly remote: SocketAddress }
  /** Part of a partial file is not what the sender has now, and is fetched again. */
  | { readonly type: 'changed'; readonly path: string }
  /** An attempt failed, and this end, which listens, waits for another. */
  | { readonly type: 'failed'; readonly error: Error };

/** What a finished transfer came to. */
export interface TransferResult {
  /** How many files the receiver now has. */
  readonly files: number;
  /** How many of them it already had. */
  readonly identicalFiles: number;
  /** The size of all the files. */
  readonly totalBytes: number;
  /** How much of that crossed the network in the last attempt. */
  readonly transferredBytes: number;
}

const LISTEN_NAMES = ['host', 'port', 'advertise'] as const;
const CALLBACK_NAMES = ['onTicket', 'onProgress', 'onEvent', 'keyLog'] as const;
const SHARED_NAMES = [...LISTEN_NAMES, ...CALLBACK_NAMES, 'ticket', 'transport', 'signal'];

/** Checks the options that both ends share, and refuses any but those and `ownNames`. */
export function checkTransferOptions(
  caller: string,
  options: TransferOptions,
  ownNames: readonly string[],
): void {
  rejectUnknownOptions(caller, options, [...SHARED_NAMES, ...ownNames]);
  for (const name of CALLBACK_NAMES) checkType(name, options[name], 'function');
  checkType('ticket', options.ticket, 'string');
  checkSignal(options.signal);
  const { ticket, onTicket, transport, advertise } = options;
  if ((ticket === undefined) === (onTicket === undefined)) {
    throw invalidOption('ticket', 'dials and "onTicket" listens: give one of them');
  }
  const misplaced = LISTEN_NAMES.find((name) => options[name] !== undefined);
  if (!onTicket && misplaced) throw invalidOption(misplaced, 'is for the end that listens');
  if (transport !== undefined && (onTicket || !['quic', 'tcp'].includes(transport))) {
    throw invalidOption('transport', 'is "quic" or "tcp", and for the end that dials');
  }
  if (advertise !== undefined) checkAdvertise(advertise);
}

function checkAdvertise(addresses: NonNullable<TransferOptions['advertise']>): void {
  if (!(addresses instanceof Array) || !addresses[0] || addresses.length > MAX_TICKET_ADDRESSES) {
    throw invalidOption('advertise', `takes 1 to ${MAX_TICKET_ADDRESSES} addresses`);
  }
  for (const address of addresses) {
    rejectUnknownOptions('advertise', address, ['host', 'port']);
    checkInteger('advertise.port', address.port, 1, 65535);
  }
}
