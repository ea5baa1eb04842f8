import { join } from 'node:path';

/** Measures a row's contenders in turn, and gives its part of the results. */
export async function runRow(row, { runs, profile, ...shared }) {
  const entries = row.contenders.map((stack) => {
    const label = `${row.name}-${stack.name.toLowerCase().replaceAll(' ', '-')}`;
    const profilePath = profile && stack.ours ? join(profile, label) : undefined;
    const settings = { ...shared, ...row.settings, ...stack.settings, profile: profilePath };
    const meters = Array.from({ length: row.together ?? 1 }, () => row.method(stack, settings));
    return { stack, meters, samples: [] };
  });
  const sample = (entry) =>
    attempt(entry, async (meter) => entry.samples.push(await meter.sample()));

  for (const entry of entries) {
    await attempt(entry, async (meter) => {
      await entry.stack.prepare?.();
      await meter.warmUp();
    });
  }
  for (let run = 0; run < runs; run++) {
    if (row.together) await Promise.all(entries.map(sample));
    // The order turns round, so that no stack always follows the same one.
    else for (const entry of run % 2 ? entries.toReversed() : entries) await sample(entry);
  }
  await Promise.all(entries.map(close));

  const { name, title, figure, targets } = row;
  const contenders = entries.map(({ stack: { name, optional }, samples, error }) => ({
    name,
    optional,
    samples,
    error,
  }));
  return { name, title, figure, targets, contenders };
}

/** A contender that fails is out of the row, with its reason. The others go on. */
async function attempt(entry, step) {
  if (entry.error) return;
  try {
    await Promise.all(entry.meters.map(step));
  } catch (error) {
    console.error(`${entry.stack.name} failed: ${error.message}`);
    entry.error = (error.message.match(/^\w*Error\b.*/m) ?? error.message.split('\n'))[0];
    await close(entry);
  }
}

function close({ meters }) {
  return Promise.all(meters.map((meter) => meter.close()));
}
