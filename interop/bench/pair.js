import { readdirSync, readFileSync } from 'node:fs';
import { buildRelay } from '../harness/play.js';
import { listening, spell } from '../peers/index.js';
import { Program } from '../peers/program.js';
import { HOST } from './settings.js';

const PATIENCE_SECONDS = 180;
/** Variables that change how a stack runs. NODE_EXTRA_CA_CERTS alone can double Node's start-up. */
const MEDDLING =
  /^(NODE_|UV_|SSL|OPENSSL_|HUSHWIRE_|QUIC_GO_|QLOGDIR|GO(GC|DEBUG|MAXPROCS|MEMLIMIT))/;

/** One stack's server and client, each in its own process. */
export class Pair {
  #programs = {};
  #onNode;

  /** With `settings.link`, the relay stands between them. Call `close` even if this fails. */
  async start(stack, settings) {
    const programs = this.#programs;
    const launch = async (role, port) => {
      const [command, args] = await stack.command(role, { ...settings, port });
      const env = cleanEnvironment(settings.env);
      return (programs[role] = new Program(command, args, { env }));
    };
    this.#onNode = stack.onNode;
    let { port } = await listening(await launch('server'));
    if (settings.link) {
      programs.relay = new Program(await buildRelay(), spell(settings.link));
      programs.relay.input.write(`${HOST}:${port}\n`);
      ({ port } = await listening(programs.relay));
    }
    await launch('client', port);
  }

  /** Has the client do an amount of its work, and gives the seconds that it took. */
  async work(amount) {
    return (await this.#ask('client', amount)).seconds;
  }

  /** Gives both ends a command of node/main.js. A stack that is not on Node has none. */
  async tell(command) {
    if (!this.#onNode) return [];
    return Promise.all(['client', 'server'].map((role) => this.#ask(role, command)));
  }

  /** CPU seconds so far, user and system, of the client and of the server. */
  cpu() {
    return this.#ofBoth((folder) => {
      const nanoseconds = (task) => parseInt(readFileSync(`${folder}/task/${task}/schedstat`));
      return readdirSync(`${folder}/task`).reduce((sum, task) => sum + nanoseconds(task), 0) / 1e9;
    });
  }

  /** Resident bytes of the client and of the server: `VmRSS` now, or `VmHWM` at the peak. */
  memory(field) {
    return this.#ofBoth((folder) => {
      const status = readFileSync(`${folder}/status`, 'utf8');
      return 1024 * parseInt(status.split(`${field}:`)[1]);
    });
  }

  close() {
    return Promise.all(Object.values(this.#programs).map((program) => program.close()));
  }

  #ofBoth(read) {
    return ['client', 'server'].map((role) => read(`/proc/${this.#programs[role].pid}`));
  }

  async #ask(role, line) {
    const { server, [role]: program } = this.#programs;
    program.input.write(`${line}\n`);
    let timer;
    const stalled = new Promise((_, reject) => {
      const error = new Error(`The ${role} did not answer in ${PATIENCE_SECONDS} s`);
      timer = setTimeout(reject, 1000 * PATIENCE_SECONDS, error);
      server.exited.then(() => reject(new Error(`The server ended:\n${server.output}`)));
    });
    try {
      return await Promise.race([program.report({ event: 'done' }), stalled]);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** This process's environment without what meddles, and with `additions`. */
export function cleanEnvironment(additions) {
  const clean = ([name, value]) => [name, MEDDLING.test(name) ? undefined : value];
  return { ...Object.fromEntries(Object.entries(process.env).map(clean)), ...additions };
}
