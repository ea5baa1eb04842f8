import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { StringDecoder } from 'node:string_decoder';
import { printable } from '../codec/bytes.ts';
import type { Offer, ReceiveOptions } from '../transfer/options.ts';
import { receive } from '../transfer/receiver/receive.ts';
import { say, UsageError } from './exit.ts';
import { describeOffer, listOffer } from './receive-list.ts';
import type { ReceiveFlags } from './receive.ts';
import { readTicket, transferOptions } from './transfer-options.ts';
import { TransferView } from './transfer-view.ts';

/** Shows what is on offer, asks, and receives it. */
export async function runReceive(text: string | undefined, flags: ReceiveFlags): Promise<void> {
  if ((text === undefined) !== (flags.listen ?? false)) {
    throw new UsageError(
      "Give either the sender's ticket, or --listen to print one for the sender",
    );
  }
  const ticket = await readTicket('receiver', text);
  if (!flags.yes && !process.stdin.isTTY) {
    throw new UsageError('There is no terminal to confirm on. Add --yes to accept what is sent');
  }
  const { directory, output } = destination(flags);
  const view = new TransferView('receiver', {
    ticketTo: directory === undefined ? process.stderr : process.stdout,
    showsBar: true,
  });

  async function confirm(offer: Offer, signal: AbortSignal): Promise<boolean> {
    const toOutput = output && (directory === undefined || offer.totalBytes === undefined);
    const place = toOutput ? 'standard output' : directory === '.' ? 'this folder' : directory!;
    view.setDestination(place, toOutput ? 'output' : 'folder');
    say(`The sender offers ${describeOffer(offer)}:`);
    const shownAll = listOffer(offer, SHORT_LIST);
    const question = `Receive into ${printable(place)}${flags.overwrite ? ', replacing files that differ' : ''}?`;
    return flags.yes === true || ask(question, shownAll ? undefined : offer, signal);
  }

  const options = { directory, output, overwrite: flags.overwrite, confirm };
  await view.follow(receive({ ...transferOptions(ticket, flags, view), ...options }));
}

/** Lines that leave the question on the screen. */
const SHORT_LIST = 15;

function destination({ out, listen }: ReceiveFlags): Pick<ReceiveOptions, 'directory' | 'output'> {
  if (out === '-') return { output: process.stdout };
  // A listener has printed its ticket on standard output, and data must not run on from that.
  if (out !== undefined || listen) return { directory: out ?? '.' };
  return { directory: '.', output: process.stdout.isTTY ? escapedOutput() : process.stdout };
}

/** Standard output for a terminal that nobody asked to have raw bytes on. */
function escapedOutput(): Writable {
  const decoder = new StringDecoder();
  return new Writable({
    write(chunk: Buffer, _encoding, done) {
      process.stdout.write(decoder.write(chunk).replace(/[^\t\n]+/g, printable), done);
    },
  });
}

async function ask(
  question: string,
  rest: Offer | undefined,
  signal: AbortSignal,
): Promise<boolean> {
  // The terminal stays in its own line mode, so Ctrl-C is a signal, and there is no mode to restore.
  const lines = createInterface({ input: process.stdin, terminal: false, signal });
  const prompt = (): unknown =>
    process.stderr.write(`${question} ${rest ? '[y/N, or l to list all]' : '[y/N]'} `);
  const endLine = (): void => say('');
  signal.addEventListener('abort', endLine);
  try {
    prompt();
    for await (const line of lines) {
      if (!rest || !/^\s*l/i.test(line)) return /^\s*y(es)?\s*$/i.test(line);
      listOffer(rest, Infinity);
      prompt();
    }
    if (!signal.aborted) endLine();
    return false;
  } finally {
    signal.removeEventListener('abort', endLine);
    lines.close();
  }
}
