import { Reader } from '../../codec/reader.ts';
import type { Frame } from '../../quic/frames/frame.ts';
import { readFrame } from '../../quic/frames/read.ts';

/** A frame that we read, or one of an extension that two other stacks may have agreed on. */
export type AnyFrame =
  Frame | { readonly type: 'immediate_ack' | 'ack_frequency' | 'reset_stream_at' };

/** The frames of a payload, as far as they can be read, and what was wrong with the next. */
export function readAnyFrames(payload: Uint8Array): { frames: AnyFrame[]; fault?: unknown } {
  const frames: AnyFrame[] = [];
  try {
    for (const reader = new Reader(payload); reader.remaining > 0;)
      frames.push(readAnyFrame(reader, payload));
    return { frames };
  } catch (fault) {
    return { frames, fault };
  }
}

/** From the drafts on acknowledgement frequency and on reliable reset: each is so many varints. */
const EXTENSIONS = new Map([
  [0x1f, { type: 'immediate_ack', fields: 0 }],
  [0xaf, { type: 'ack_frequency', fields: 4 }],
  [0x24, { type: 'reset_stream_at', fields: 4 }],
] as const);

function readAnyFrame(reader: Reader, payload: Uint8Array): AnyFrame {
  const start = reader.offset;
  if (payload[start] === 0) {
    while (payload[reader.offset] === 0) reader.u8();
    return { type: 'padding', length: reader.offset - start };
  }
  const type = payload[start] === 0x40 ? payload[start + 1] : payload[start];
  const extension = EXTENSIONS.get(type as 0x1f);
  if (!extension) return readFrame(reader);
  for (let i = 0; i <= extension.fields; i++) reader.varint();
  return { type: extension.type };
}
