import { defineConfig } from 'vitest/config';

const lane = (name, include, testTimeout) => ({
  test: { name, include: [include], testTimeout, hookTimeout: 10 * testTimeout },
});

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      lane('unit', 'test/**/*.test.ts', 60_000),
      lane('conformance', 'interop/conformance/**/*.test.ts', 60_000),
      lane('interop', 'interop/suites/**/*.test.ts', 180_000),
    ],
  },
});
