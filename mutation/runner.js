// A Stryker plugin that runs the pure tests inside Stryker's own worker. Stryker's runner for Vitest starts a
// thread and loads every module again for each mutant, which takes far longer than these tests do.
import { declareClassPlugin, PluginKind } from '@stryker-mutator/api/plugin'
import { determineHitLimitReached, TestStatus, toMutantRunResult } from '@stryker-mutator/api/test-runner'
import { bundleTests } from './suite.js'

/** The instrumented code reads its active mutant here, and counts what each test reaches. */
const stryker = (globalThis.__stryker__ ??= {})

const RECENT = 4

class Runner {
  #load
  /** The ids of the tests that last caught a mutant. Neighbouring mutants often fail alike. */
  #catchers = []
  /** How long each test took with no mutant. The quickest are tried first. */
  #times = new Map()

  capabilities() {
    return { reloadEnvironment: true }
  }

  async dryRun() {
    this.#load ??= await bundleTests()
    const tests = []
    for (const test of this.#load()) {
      stryker.currentTestId = test.id
      tests.push(await resultOf(test))
    }
    stryker.currentTestId = undefined
    this.#times = new Map(tests.map(({ id, timeSpentMs }) => [id, timeSpentMs]))
    return { status: 'complete', tests, mutantCoverage: stryker.mutantCoverage }
  }

  async mutantRun({ activeMutant, mutantActivation, testFilter, hitLimit }) {
    this.#load ??= await bundleTests()
    Object.assign(stryker, { hitLimit, hitCount: 0, activeMutant: undefined })
    if (mutantActivation === 'static') stryker.activeMutant = activeMutant.id
    let all
    try {
      all = this.#load()
    } catch (error) {
      return { status: 'error', errorMessage: String(error) }
    }
    stryker.activeMutant = activeMutant.id

    const rank = ({ id }) =>
      this.#catchers.includes(id) ? this.#catchers.indexOf(id) - RECENT : (this.#times.get(id) ?? 0)
    const tests = []
    for (const test of all
      .filter(({ id }) => testFilter?.includes(id) ?? true)
      .sort((a, b) => rank(a) - rank(b))) {
      tests.push(await resultOf(test))
      if (tests.at(-1).status === TestStatus.Success) continue
      this.#catchers = [...new Set([test.id, ...this.#catchers])].slice(0, RECENT)
      break
    }
    return toMutantRunResult(
      determineHitLimitReached(stryker.hitCount, hitLimit) ?? { status: 'complete', tests },
    )
  }
}

async function resultOf({ id, name, run }) {
  const startMs = performance.now()
  const outcome = await Promise.resolve()
    .then(run)
    .then(
      () => ({ status: TestStatus.Success }),
      (error) => ({ status: TestStatus.Failed, failureMessage: String(error).slice(0, 300) }),
    )
  return { id, name, timeSpentMs: performance.now() - startMs, ...outcome }
}

export const strykerPlugins = [declareClassPlugin(PluginKind.TestRunner, 'in-process', Runner)]
