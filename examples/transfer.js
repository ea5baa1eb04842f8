// Both ends of a file transfer in one process: node examples/transfer.js PATH FOLDER
import { receive, send } from 'hushwire/transfer';

const [path = 'examples', directory = 'build/received'] = process.argv.slice(2);
const signal = AbortSignal.timeout(60_000);

let receiving;
// Leave `host` out to listen on every address, and give the ticket to the other machine.
await send({
  paths: [path],
  host: '127.0.0.1',
  signal,
  onTicket: (ticket) => (receiving = fetchAll(ticket)),
});
await receiving;

async function fetchAll(ticket) {
  const { transferredBytes } = await receive({
    ticket,
    directory,
    signal,
    confirm({ entries, totalBytes }) {
      console.log(`On offer: ${entries.map((entry) => entry.path).join(', ')}`);
      return totalBytes < 1e9;
    },
    onProgress: ({ phase, bytes, totalBytes }) =>
      console.log(`${phase}: ${bytes} of ${totalBytes}`),
  });
  console.log(`Received ${transferredBytes} bytes`);
}
