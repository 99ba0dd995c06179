// What is read from the built code by running it.
import { buildProgram } from '../../dist/cli/program.js'
import { serveMonitor } from '../../dist/api/monitor.js'
import { DEFAULT_SETTINGS, SETTING_NAMES, snakeCase } from '../../dist/kernel/settings/schema.js'
import { createSwarm } from '../../dist/sim/index.js'

const detailsOf = ({ mandatory, argChoices, defaultValue }) => [
  ...(mandatory ? ['(required)'] : []),
  ...(argChoices ? [`(one of ${argChoices.join(', ')})`] : []),
  ...(defaultValue === undefined ? [] : [`(default ${JSON.stringify(defaultValue)})`]),
]

function usageOf(argument) {
  const name = `${argument.name()}${argument.variadic ? '...' : ''}`
  return [argument.required ? `<${name}>` : `[${name}]`, ...detailsOf(argument)].join(' ')
}

/** A line for each command with its arguments, and one for each of its flags. */
export function commands(command = buildProgram(), parents = []) {
  const path = [...parents, command.name()]
  return [
    [...path, ...command.registeredArguments.map(usageOf)].join(' '),
    ...command.options.map((option) => [...path, option.flags, ...detailsOf(option)].join(' ')).sort(),
    ...command.commands
      .toSorted((a, b) => (a.name() < b.name() ? -1 : 1))
      .flatMap((child) => commands(child, path)),
  ]
}

export const settings = () =>
  SETTING_NAMES.map((name) => {
    const key = snakeCase(name)
    return `${key} = ${JSON.stringify(DEFAULT_SETTINGS[name])} (KITH_${key.toUpperCase()})`
  }).sort()

/** As a node serves them, once it has a team and has dropped something, so that every label shows. */
export async function metrics() {
  const swarm = await createSwarm({ nodes: ['ana'] })
  try {
    const target = { node: swarm.node('ana'), runtime: swarm.runtimeOf('ana') }
    await target.node.team.create('acme')
    target.runtime.components.ledger.drop('malformed')
    const text = await (await fetch(`${await serveMonitor(target, '127.0.0.1:0')}/metrics`)).text()
    return Array.from(
      text.matchAll(/^# TYPE (kith_\w+) (\w+)\n(?:\1\w*(\{.*\}))?/gm),
      ([, name, type, labels]) => `${name}${labels?.replace(/=".*?"/g, '') ?? ''} ${type}`,
    ).sort()
  } finally {
    await swarm.close()
  }
}
