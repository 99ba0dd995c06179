import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import type { TestProject } from 'vitest/node'
import { debianTree } from './debian.js'

/** Runs once before the suite, so that a slow download counts against no test's time. */
export function setup(project: TestProject) {
  debianTree()
  const builds = mkdtempSync(join(tmpdir(), 'kith-packages-'))
  project.provide('builds', builds)
  return () => rmSync(builds, { recursive: true, force: true })
}
