/** A target of several parsers, each with its seeds. A seed is one part, or a list of parts. */
export function parsers(table) {
  const entries = Object.entries(table);
  return {
    seeds: entries.flatMap(([, { seeds }], variant) =>
      seeds.map((seed) => ({ variant, parts: [seed].flat().map((part) => Buffer.from(part)) })),
    ),
    reaches: Object.keys(table),
    async run({ variant, parts }) {
      const [name, { parse }] = entries[variant];
      return (await parse(...parts)) === undefined ? 'ignored' : name;
    },
  };
}
