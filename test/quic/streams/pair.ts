import { expect } from 'vitest';
import { TRANSPORT_ERRORS } from '../../../src/quic/errors.ts';
import { readFrames } from '../../../src/quic/frames/read.ts';
import { FrameWriter } from '../../../src/quic/frames/writer.ts';
import { streamParameters, streamSettings } from '../../../src/quic/streams/settings.ts';
import { Streams } from '../../../src/quic/streams/streams.ts';

/** The streams of both ends of a connection. `options` are the server's. */
export function pair(options = {}, clientOptions = {}) {
  const client = new Streams('client', streamSettings(clientOptions));
  const server = new Streams('server', streamSettings(options));
  client.setPeerParameters(limits(options));
  server.setPeerParameters(limits(clientOptions));
  return { client, server };
}

export const limits = (options = {}) => streamParameters(streamSettings(options));

/** The next packet that `source` has to send, if any. */
export function packet(source, { size = 1200, now = 0, rtt = 10 } = {}) {
  const writer = new FrameWriter();
  const sent = [];
  writer.reset(new Uint8Array(size), 0, size);
  if (!source.wantsToSend || !source.writeFrames(writer, sent, now, rtt)) return undefined;
  const frames = readFrames(writer.buffer.subarray(0, writer.offset));
  return {
    frames,
    lose: () => sent.forEach((frame) => frame.lost()),
    acknowledge: () => sent.forEach((frame) => frame.acknowledged()),
  };
}

/** Delivers and acknowledges all that `from` has to send, and gives the frames. */
export function deliver(from, to, timing = {}) {
  const frames = [];
  for (let next; (next = packet(from, timing)); next.acknowledge()) {
    for (const frame of next.frames) to.onFrame(frame, false);
    frames.push(...next.frames);
  }
  return frames;
}

export function settle({ client, server }) {
  while (deliver(client, server).length + deliver(server, client).length > 0);
}

export function readAll(source) {
  const chunks = [];
  for (let chunk; (chunk = source.read());) chunks.push(chunk);
  return Buffer.concat(chunks);
}

export const pattern = (length, seed = 0) =>
  Buffer.from(Uint8Array.from({ length }, (_, i) => (i * 7 + (i >> 8) + seed) % 251));

export const refusal = (name) => expect.objectContaining({ quicCode: TRANSPORT_ERRORS[name] });
