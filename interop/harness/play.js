import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { generateEchKey } from 'hushwire';
import { Authority } from '../peers/certificates.js';
import { buildGo, listening, spell } from '../peers/index.js';
import { Program } from '../peers/program.js';
import { PUBLIC_NAME, SECRET_NAME } from './checks.js';
import { STACKS } from './stacks.js';

export const buildRelay = () => buildGo('interop/harness/relay', 'build/peers/relay');

/**
 * Plays a case between two stacks through the relay, and leaves in `folder` the files, the trace,
 * the key logs and each side's output. It gives the files served and how the client ended.
 */
export async function play({ definition, client, server }, folder, { qlog = false } = {}) {
  const { job, files } = await prepare(definition, folder);
  const host = definition.link.host === '::1' ? '[::1]' : definition.link.host;
  const jobOf = (role) => ({
    ...job.shared,
    ...job[role],
    testcase: definition.testcases[role],
    keyLog: join(folder, `${role}.keys`),
    qlogs: qlog ? join(folder, `${role}-qlog`) : undefined,
  });
  const programs = {};
  try {
    const flags = spell({
      ...definition.link,
      ...STACKS[server].link,
      trace: join(folder, 'trace.jsonl'),
    });
    const relay = (programs.relay = await listening(new Program(await buildRelay(), flags)));
    programs.server = await STACKS[server].server({
      ...jobOf('server'),
      address: `${host}:0`,
      preferredAddress: `${host}:${relay.secondPort}`,
    });
    relay.input.write(`${host}:${programs.server.port}\n`);
    programs.client = await STACKS[client].client({
      ...jobOf('client'),
      address: `${host}:${relay.port}`,
    });
    // The trace says whether the client kept to its time. This only stops one that has not.
    const limit = setTimeout(1000 * (definition.seconds + 5), 'timeout', { ref: false });
    const ending = await Promise.race([
      programs.client.exited,
      programs.server.exited.then(() => 'server'),
      limit,
    ]);
    relay.input.end();
    await relay.exited;
    return { files, ending, programs };
  } finally {
    for (const [name, program] of Object.entries(programs)) {
      await program.close();
      fs.writeFileSync(join(folder, `${name}.log`), program.output);
    }
  }
}

async function prepare({ sizes, nameLength, intermediates, ech }, folder) {
  const [certs, www, downloads] = ['certs', 'www', 'downloads'].map((name) => join(folder, name));
  for (const path of [certs, www, downloads]) fs.mkdirSync(path, { recursive: true });

  const authority = new Authority(certs, { intermediates });
  const leaf = authority.issue([SECRET_NAME, PUBLIC_NAME, '127.0.0.1', '::1']);
  fs.copyFileSync(authority.issuer, join(certs, 'issuer.pem'));
  fs.renameSync(authority.root, join(certs, 'ca.pem'));
  fs.renameSync(leaf.cert, join(certs, 'cert.pem'));
  fs.renameSync(leaf.key, join(certs, 'priv.key'));

  const files = sizes.map((size) => ({ size, name: randomBytes(nameLength / 2).toString('hex') }));
  for (const { name, size } of files) fs.writeFileSync(join(www, name), randomBytes(size));
  const job = {
    shared: { certs },
    server: { www },
    client: { downloads, serverName: SECRET_NAME, paths: files.map(({ name }) => `/${name}`) },
  };
  if (ech) {
    const key = await generateEchKey({ publicName: PUBLIC_NAME });
    const known = ech === 'stale' ? await generateEchKey({ publicName: PUBLIC_NAME }) : key;
    job.server.echKey = join(certs, 'ech.pem');
    fs.writeFileSync(job.server.echKey, key.toPem());
    job.client.echConfigs = Buffer.from(known.configList).toString('base64');
  }
  return { job, files };
}
