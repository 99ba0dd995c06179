export default {
  mutate: ['src/core/team/*.ts', 'src/modules/access/plan/*.ts'],
  plugins: ['./mutation/runner.js'],
  testRunner: 'in-process',
  coverageAnalysis: 'perTest',
  concurrency: 1,
  // A loop that never ends is stopped by its count of steps. A busy machine must not pass for one.
  timeoutMS: 120_000,
  ignorePatterns: ['/*', '!/src', '!/test', '!/mutation', '!/package.json'],
  disableTypeChecks: false,
  tempDirName: '.mutation/sandboxes',
  incrementalFile: '.mutation/incremental.json',
  reporters: ['progress', 'clear-text', 'json'],
  clearTextReporter: { logTests: false, reportTests: false },
  jsonReporter: { fileName: '.mutation/report.json' },
  thresholds: { break: 90 },
}
