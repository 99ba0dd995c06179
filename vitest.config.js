import { defineConfig } from 'vitest/config'

// Forks, not threads: touching guarded memory ends the process, which must not be the runner's.
const shared = { pool: 'forks', testTimeout: 90_000, hookTimeout: 90_000 }
const booting = {
  testTimeout: 300_000,
  hookTimeout: 300_000,
  globalSetup: 'test/machines/support/prepare.ts',
}

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      {
        test: {
          ...shared,
          name: 'main',
          include: ['test/**/*.test.ts'],
          exclude: ['test/interop/**', 'test/machines/**'],
        },
      },
      { test: { ...shared, name: 'interop', include: ['test/interop/**/*.test.ts'] } },
      { test: { ...shared, ...booting, name: 'machines', include: ['test/machines/**/*.test.ts'] } },
    ],
  },
})
