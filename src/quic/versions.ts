import { fromHex } from '../codec/bytes.ts';

/** What sets one version of QUIC apart from the other (RFC 9369 §3). */
export interface Version {
  /** What options and statistics call it. */
  readonly name: 1 | 2;
  /** Its number on the wire. */
  readonly number: number;
  /** The long packet types, by the value of their two bits. */
  readonly packetTypes: readonly LongPacketType[];
  readonly labelPrefix: string;
  readonly initialSalt: Uint8Array;
  readonly retryKey: Uint8Array;
  readonly retryNonce: Uint8Array;
}

/** The kinds of packet that have a long header and a version. */
export type LongPacketType = 'initial' | 'early' | 'handshake' | 'retry';

/** RFC 9000, with the constants of RFC 9001 §5.2 and §5.8. */
export const VERSION_1: Version = {
  name: 1,
  number: 0x00000001,
  packetTypes: ['initial', 'early', 'handshake', 'retry'],
  labelPrefix: 'quic',
  initialSalt: fromHex('38762cf7f55934b34d179ae6a4c80cadccbb7f0a')!,
  retryKey: fromHex('be0c690b9f66575a1d766b54e368c84e')!,
  retryNonce: fromHex('461599d35d632bf2239825bb')!,
};

/** RFC 9369. */
export const VERSION_2: Version = {
  name: 2,
  number: 0x6b3343cf,
  packetTypes: ['retry', 'initial', 'early', 'handshake'],
  labelPrefix: 'quicv2',
  initialSalt: fromHex('0dede3def700a6db819381be6e269dcbf9bd2ed9')!,
  retryKey: fromHex('8fb4b01b56ac48e260fbcbcead7ccc92')!,
  retryNonce: fromHex('d86969bc2d7c6d9990efb04a')!,
};

/** The versions that we speak, oldest first. */
export const VERSIONS: readonly Version[] = [VERSION_1, VERSION_2];
