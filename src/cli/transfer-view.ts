import { printable } from '../codec/bytes.ts';
import { formatAddress } from '../node/address.ts';
import type { SocketAddress } from '../quic/datagram-batch.ts';
import { codeOf, otherRole, type Role } from '../transfer/errors.ts';
import type { TransferEvent, TransferProgress, TransferResult } from '../transfer/options.ts';
import { interruptSignal, requireReader, say } from './exit.ts';
import { formatBytes, formatDuration, startProgress, type Progress } from './progress.ts';
import { counted, describeOffer } from './receive-list.ts';

/** All that `send` and `receive` tell a person while they run. */
export class TransferView {
  readonly #role: Role;
  readonly #ticketTo: NodeJS.WriteStream;
  #showsBar: boolean;
  #bar: Progress | undefined;
  #phase: TransferProgress['phase'] | undefined;
  #startedAt: number | undefined;
  #destination = '';
  #savesFiles = false;
  #isStream = false;
  #dials = false;
  #skipped = 0;

  constructor(role: Role, options: { ticketTo: NodeJS.WriteStream; showsBar: boolean }) {
    this.#role = role;
    this.#ticketTo = options.ticketTo;
    this.#showsBar = options.showsBar && process.stderr.isTTY;
  }

  /** Waits for the transfer, and says how it ended. */
  async follow(transfer: Promise<TransferResult>): Promise<void> {
    requireReader();
    try {
      this.#say(this.#summary(await transfer));
    } catch (error) {
      this.#stopBar();
      const advice = this.#advice();
      if (interruptSignal().aborted)
        say(`${process.stderr.isTTY ? '\r' : ''}Stopped. ${advice ?? ''}`.trimEnd());
      else if (advice) (error as Error).message += `\n${advice}`;
      throw error;
    }
  }

  setDestination(place: string, kind: 'folder' | 'output'): void {
    this.#destination = ` into ${printable(place)}`;
    this.#savesFiles = kind === 'folder';
    if (kind === 'output' && process.stdout.isTTY) this.#showsBar = false;
  }

  /** An address that does not answer takes a while to give up on. A sender first lists its files. */
  willDial(): void {
    this.#dials = true;
    if (this.#role === 'receiver') say('Connecting...');
  }

  onTicket(ticket: string, addresses: readonly SocketAddress[]): void {
    const command = this.#role === 'sender' ? 'receive TICKET' : 'send PATH... --to TICKET';
    const lead = `On the other machine, run "hushwire ${command}" with this ticket`;
    if (this.#ticketTo.isTTY) say(`${lead}:\n`);
    this.#ticketTo.write(`${ticket}\n`);
    if (this.#ticketTo.isTTY) say('');
    const power = this.#role === 'sender' ? 'fetch the files' : 'offer you files';
    say(`Share the ticket privately: whoever has it can ${power}.`);
    say(`Waiting at ${addresses.map(formatAddress).join(', ')}`);
  }

  onEvent(event: TransferEvent): void {
    const peer = otherRole(this.#role);
    switch (event.type) {
      case 'listed':
        this.#say(`Ready to send ${describeOffer(event.offer)}`);
        return this.#dials ? say('Connecting...') : undefined;
      case 'skipped':
        this.#skipped++;
        return this.#say(`Skipped ${printable(event.path)}: ${SKIP_REASONS[event.reason]}`);
      case 'connected':
        this.#phase = this.#startedAt = undefined;
        return this.#say(
          `Connected to the ${peer} at ${formatAddress(event.remote)} over ${event.transport.toUpperCase()}`,
        );
      case 'refused':
        return this.#say(`Turned away ${formatAddress(event.remote)}, which had a wrong secret`);
      case 'changed':
        return this.#say(`${printable(event.path)} has changed since the last attempt`);
      case 'failed':
        if (codeOf(event.error) === 'ERR_TRANSFER_REPLACED') return this.#stopBar();
        return this.#say(`${event.error.message}. Still waiting, with the same ticket`);
    }
  }

  onProgress({ phase, bytes, totalBytes }: TransferProgress): void {
    if (phase !== this.#phase) {
      this.#stopBar();
      if (phase === 'transferring') {
        this.#startedAt = performance.now();
        this.#isStream = totalBytes === undefined;
        if (bytes > 0 && bytes !== totalBytes) {
          say(`Resuming: ${formatBytes(bytes)} of ${formatBytes(totalBytes!)} is already there`);
        }
      }
    }
    this.#phase = phase;
    if (!this.#showsBar) return;
    const label = LABELS[this.#role][phase];
    if (phase === 'finishing') this.#bar ??= statusLine(label);
    else this.#bar ??= startProgress(totalBytes, { label, start: bytes, clears: true });
    this.#bar.update(bytes);
  }

  #summary({ files, identicalFiles, totalBytes, transferredBytes }: TransferResult): string {
    const what = this.#isStream ? formatBytes(totalBytes) : describeOffer({ files, totalBytes });
    const skipped =
      this.#skipped > 0 ? `\nSkipped ${counted(this.#skipped, 'path')}, listed above` : '';
    if (files > 0 && identicalFiles === files)
      return `Already there and identical: ${what}${skipped}`;
    const seconds = (performance.now() - this.#startedAt!) / 1000;
    const time = seconds < 10 ? `${seconds.toFixed(1)}s` : formatDuration(seconds);
    const speed = seconds < 1 ? '' : ` at ${formatBytes(transferredBytes / seconds)}/s`;
    const kept =
      identicalFiles > 0 ? `\nAlready there and identical: ${counted(identicalFiles, 'file')}` : '';
    const verb = this.#role === 'sender' ? 'Sent' : 'Received';
    return `${verb} ${what}${this.#destination} (${time}${speed})${kept}${skipped}`;
  }

  #advice(): string | undefined {
    if (!this.#savesFiles || this.#isStream || this.#startedAt === undefined) return undefined;
    return 'What has arrived is kept: receive into the same folder to carry on';
  }

  #say(line: string): void {
    this.#stopBar();
    say(line);
  }

  #stopBar(): void {
    this.#bar?.stop();
    this.#bar = undefined;
  }
}

const LABELS = {
  sender: {
    checking: 'Checking',
    transferring: 'Sending',
    finishing: 'Waiting for the receiver to confirm...',
  },
  receiver: { checking: 'Checking', transferring: 'Receiving', finishing: 'Saving to disk...' },
};

const SKIP_REASONS = {
  link: 'it is a link',
  special: 'it is not a regular file',
  name: 'its name is not valid UTF-8',
  partial: 'it is left from an unfinished transfer',
};

function statusLine(text: string): Progress {
  process.stderr.write(text);
  return { update() {}, stop: () => void process.stderr.write('\r\x1b[K') };
}
