import { EMPTY } from '../../codec/bytes.ts';
import { extend } from '../../codec/extend.ts';
import { decode, type Reader } from '../../codec/reader.ts';
import { encode } from '../../codec/writer.ts';
import { illegalParameter } from '../errors.ts';
import { greaseValue } from '../grease.ts';
import {
  checkPlacement,
  extensionsOf,
  readExtension,
  readExtensions,
  writeExtensions,
} from './extensions.ts';
import { encodeMessage, type Message, MessageType } from './message.ts';

/** What a QUIC server puts in `max_early_data_size` to allow 0-RTT (RFC 9001 §4.6.1). */
export const QUIC_EARLY_DATA = 0xffff_ffff;

/** RFC 9846 §4.7.1. */
export interface NewSessionTicket {
  /** In seconds. */
  readonly lifetime: number;
  readonly ageAdd: number;
  readonly nonce: Uint8Array;
  readonly ticket: Uint8Array;
  readonly maxEarlyData: number | undefined;
}

/** Reads the body of a NewSessionTicket. */
export function readNewSessionTicket(reader: Reader): NewSessionTicket {
  const fields = {
    lifetime: reader.u32(),
    ageAdd: reader.u32(),
    nonce: reader.vector(1),
    ticket: reader.vector(2, 1),
  };
  const extensions = readExtensions(reader);
  checkPlacement(extensions, ['early_data']);
  return extend(fields, {
    maxEarlyData: readExtension(extensions, 'early_data', (data) => data.u32()),
  });
}

/** A whole NewSessionTicket message. */
export function encodeNewSessionTicket(ticket: NewSessionTicket): Uint8Array {
  const { maxEarlyData } = ticket;
  return encodeMessage(MessageType.new_session_ticket, (writer) => {
    writer.u32(ticket.lifetime).u32(ticket.ageAdd).vector(1, ticket.nonce).vector(2, ticket.ticket);
    const earlyData = maxEarlyData !== undefined && encode((data) => data.u32(maxEarlyData));
    const grease = greaseValue(ticket.ticket.at(-1)!);
    writeExtensions(writer, extensionsOf({ early_data: earlyData }).set(grease, EMPTY));
  });
}

/** Reads a KeyUpdate, and gives whether it asks for one in return (RFC 9846 §4.7.3). */
export function readKeyUpdate(message: Message): boolean {
  const request = decode(message.body, (reader) => reader.u8());
  if (request > 1) throw illegalParameter(`A KeyUpdate has the unknown request ${request}`);
  return request === 1;
}
