import { spawn } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { createInterface } from 'node:readline';

const running = new Set();
process.once('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A child process whose output can be waited for. It does not outlive this process. */
export class Program {
  /** Standard output and standard error so far. */
  output = '';
  /** The lines of standard output that were JSON objects. */
  reports = [];
  /** Resolves to the exit code, or the signal's name, once all output has been read. */
  exited;

  #child;
  #changes = new EventEmitter();
  #taken = new Set();

  /** `env` adds to this process's environment. */
  constructor(command, args, { env, ...options } = {}) {
    const child = spawn(command, args, { ...options, env: { ...process.env, ...env } });
    this.#child = child;
    running.add(child);
    child.on('error', (error) => this.#append(`${error.message}\n`));
    // A program may end without reading its input. Its exit code and output tell why.
    child.stdin.on('error', () => {});
    for (const stream of [child.stdout, child.stderr]) {
      stream.setEncoding('utf8').on('data', (text) => this.#append(text));
    }
    createInterface(child.stdout).on('line', (line) => {
      if (line.startsWith('{"')) this.reports.push(JSON.parse(line));
      this.#changes.emit('change');
    });
    this.exited = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        running.delete(child);
        this.#changes.emit('change');
        resolve(code ?? signal);
      });
    });
  }

  get pid() {
    return this.#child.pid;
  }

  /** The program's standard input. */
  get input() {
    return this.#child.stdin;
  }

  /** The first report with these fields that has not been given out before. */
  report(fields = { event: 'connection' }) {
    const fits = (report) =>
      !this.#taken.has(report) &&
      Object.entries(fields).every(([name, value]) => report[name] === value);
    return this.#until(JSON.stringify(fields), () => {
      const report = this.reports.find(fits);
      this.#taken.add(report);
      return report;
    });
  }

  /** The first match of a pattern in the output. */
  printed(pattern) {
    return this.#until(pattern, () => this.output.match(pattern));
  }

  /** Ends the program, and gives its exit code. */
  close() {
    this.#child.kill('SIGKILL');
    return this.exited;
  }

  #append(text) {
    this.output += text;
    this.#changes.emit('change');
  }

  async #until(what, find) {
    for (;;) {
      const found = find();
      if (found) return found;
      if (!running.has(this.#child)) {
        throw new Error(`${this.#child.spawnfile} ended before ${what}:\n${this.output}`);
      }
      await once(this.#changes, 'change');
    }
  }
}
