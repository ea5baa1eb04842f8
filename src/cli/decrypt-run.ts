import { once } from 'node:events';
import { printable } from '../codec/bytes.ts';
import { type CaptureEvent, decodeCapture, KeyLog } from '../inspect/index.ts';
import { loadEchKey } from '../node/ech.ts';
import { readUserFile } from '../node/files.ts';
import { StreamFiles } from './decrypt-files.ts';
import { counted } from './decrypt-lines.ts';
import { Timelines } from './decrypt-timeline.ts';
import type { DecryptFlags } from './decrypt.ts';
import { say, UsageError } from './exit.ts';

/** Characters gathered for one write to standard output. */
const BATCH = 64 * 1024;

/** Does what `hushwire decrypt` was asked. */
export async function runDecrypt(capture: string, flags: DecryptFlags): Promise<void> {
  if (flags.overwrite && flags.out === undefined) throw new UsageError('--overwrite needs --out');
  const keyLog = flags.keylog && (await readKeyLogs(flags.keylog));
  const echKeys = await Promise.all((flags.echKey ?? []).map((path) => loadEchKey(path)));
  const files =
    flags.out === undefined ? undefined : new StreamFiles(flags.out, flags.overwrite ?? false);
  const timelines = new Timelines(flags.verbose ?? false);
  // From a pipe, the next packet may be a long time coming.
  const batch = capture === '-' ? 1 : BATCH;
  let text = '';
  let problems = 0;
  for await (const event of decodeCapture(capture === '-' ? process.stdin : capture, {
    keyLog,
    echKeys,
  })) {
    files?.add(event);
    text += flags.json ? jsonLine(event) : timelines.add(event);
    if (event.type === 'problem') problems++;
    if (text.length >= batch || event.type === 'capture-end') {
      if (!process.stdout.write(text)) await once(process.stdout, 'drain');
      text = '';
    }
    if (event.type === 'capture-end') summarize(event, problems, files);
  }
}

async function readKeyLogs(paths: readonly string[]): Promise<KeyLog> {
  const keyLog = new KeyLog();
  for (const path of paths) keyLog.add(await readUserFile(path, 'key log'));
  if (keyLog.size === 0)
    say('hushwire: The key log has no secrets. Its lines should be LABEL RANDOM SECRET');
  return keyLog;
}

/** Bytes become base64. All else is ASCII too, so that no terminal can be steered by it. */
function jsonLine(event: CaptureEvent): string {
  const fields: Record<string, unknown> = { type: event.type, ...(event as object) };
  if ('data' in event)
    Object.assign(fields, { length: event.data.length, data: base64(event.data) });
  if ('raw' in event) fields.raw = base64(event.raw);
  const escaped = JSON.stringify(fields).replace(
    /[\u007f-\uffff]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `${escaped}\n`;
}

function base64(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('base64');
}

function summarize(
  end: CaptureEvent & { type: 'capture-end' },
  problems: number,
  files?: StreamFiles,
): void {
  for (const problem of end.problems) say(`hushwire: ${problem}`);
  const found =
    end.connections === 0 ? 'No TLS or QUIC handshake' : counted(end.connections, 'connection');
  const trouble = problems > 0 ? `, with ${counted(problems, 'problem')}` : '';
  const written = files
    ? ` Wrote ${counted(files.count, 'file')} under ${printable(files.folder)}.`
    : '';
  say(`${found} in ${counted(end.packets, 'packet')}${trouble}.${written}`);
}
