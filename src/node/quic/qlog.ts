import { appendFileSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { invalidOption, messageOf } from '../../errors.ts';
import type { QlogSink, QlogSubject, QuicOptions } from '../../quic/options.ts';
import { createLogger, type Logger, type LogOptions } from '../log.ts';
import { QLOG_BUFFER } from './limits.ts';

/** A directory for a `.sqlog` file of each connection, or a function that gives a place for each. */
export type QlogOption = string | ((connection: QlogSubject) => QlogSink | undefined);

/** The `qlog` option as the core takes it. A directory is made now, so that a wrong one is refused. */
export function qlogOption(
  options: LogOptions & { readonly qlog?: QlogOption },
): QuicOptions['qlog'] {
  const { qlog } = options;
  if (qlog === undefined || typeof qlog === 'function') return qlog;
  try {
    mkdirSync(qlog, { recursive: true });
  } catch (cause) {
    throw invalidOption('qlog', `must be a function or a directory: ${messageOf(cause)}`, cause);
  }
  const logger = createLogger(options);
  return ({ id, role }) => new QlogFile(join(qlog, `${id}_${role}.sqlog`), logger);
}

/** It writes synchronously and holds no descriptor: a peer sets the pace, and the count of files. */
class QlogFile implements QlogSink {
  readonly #path: string;
  readonly #logger: Logger;
  #text = '';
  #timer: NodeJS.Timeout | undefined;

  constructor(path: string, logger: Logger) {
    this.#path = path;
    this.#logger = logger;
  }

  write(text: string): void {
    this.#text += text;
    if (this.#text.length >= QLOG_BUFFER.length) this.#flush();
    else this.#timer ??= setTimeout(() => this.#flush(), QLOG_BUFFER.time).unref();
  }

  end(): void {
    this.#flush();
  }

  #flush(): void {
    clearTimeout(this.#timer);
    try {
      appendFileSync(this.#path, this.#text);
    } catch (error) {
      this.#logger.warn?.(`Cannot write the qlog: ${messageOf(error)}`);
    }
    this.#text = '';
    this.#timer = undefined;
  }
}
