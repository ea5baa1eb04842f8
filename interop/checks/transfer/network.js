// Transfers between two network namespaces, at 5% loss each way and with UDP dropped.
// As root, with iproute2 and nftables: node interop/checks/transfer/network.js [MEGABYTES]
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import * as check from './support.js';

const { inNamespace } = check;
const megabytes = Number(process.argv[2] ?? 100);
const root = check.scratch((2 * megabytes + 20) * check.MB);
const [source, out] = [join(root, 'data'), join(root, 'out')];
mkdirSync(source);
check.makeFile(join(source, 'big'), megabytes);
check.makeTree(join(source, 'tree'), 500);

// They are joined to each other and to nothing else.
const hosts = ['sender', 'receiver'].map(check.makeNamespace);
inNamespace(hosts[0], `ip link add wire type veth peer name wire netns ${hosts[1]}`);
for (const [i, host] of hosts.entries()) {
  inNamespace(host, `ip address add 192.0.2.${i + 1}/24 dev wire`);
  // One segment a packet, so that loss falls on packets and not on batches of them.
  inNamespace(host, 'ip link set wire gso_max_segs 1 up');
}

for (const [name, rule, transport] of [
  ['5% loss', 'numgen random mod 100 < 5', /QUIC|TCP/],
  ['UDP dropped', 'meta l4proto udp', /TCP/],
]) {
  for (const listener of ['sender', 'receiver']) {
    const rules = `flush ruleset
      table inet faults {
        chain input { type filter hook input priority 0; iifname wire counter; iifname wire ${rule} counter drop; }
      }`;
    for (const host of hosts) inNamespace(host, 'nft -f -', rules);
    let log;
    const seconds = await check.secondsFor(async () => (log = await transfer(listener)));
    check.assertSame(source, join(out, 'data'));
    check.remove(out);
    const [[seenA, droppedA], [seenB, droppedB]] = hosts.map(packetCounts);
    const used = /over (\w+)/.exec(log)[1];
    check.report(
      transport.test(used) && droppedA + droppedB > 0,
      `${name}, ${listener} listens: identical over ${used} in ${seconds.toFixed(1)} s; ${droppedA + droppedB} of ${seenA + seenB} packets dropped`,
    );
  }
}

/** With no --host, so that the ticket has the namespace's own addresses. */
async function transfer(listener) {
  const send = (...args) => check.hushwire(['send', source, ...args], hosts[0]);
  const receive = (how) => check.hushwire(['receive', how, '--yes', '--out', out], hosts[1]);
  const first = listener === 'sender' ? send() : receive('--listen');
  const ticket = await first.firstLine;
  const second = listener === 'sender' ? receive(ticket) : send('--to', ticket);
  return (await Promise.all([first.done, second.done]))[1];
}

function packetCounts(host) {
  return [...inNamespace(host, 'nft list ruleset').matchAll(/packets (\d+)/g)].map(([, count]) =>
    Number(count),
  );
}
