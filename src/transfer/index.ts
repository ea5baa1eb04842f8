/**
 * File transfer between two machines.
 * @module hushwire/transfer
 */
export type { TransferErrorCode } from './errors.ts';
export type {
  Offer,
  OfferEntry,
  ReceiveOptions,
  SendOptions,
  TransferEvent,
  TransferOptions,
  TransferProgress,
  TransferResult,
} from './options.ts';
export { receive } from './receiver/receive.ts';
export { send } from './sender/send.ts';
