import { readdirSync } from 'node:fs'
import { Argument, Command } from 'commander'

/** Reads a command line that names some of the files in `folder`, or none for all, and loads them. */
export async function chooseCases(folder, declare) {
  const all = readdirSync(folder)
    .filter((file) => file.endsWith('.js'))
    .map((file) => file.slice(0, -'.js'.length))
  const program = declare(new Command()).addArgument(
    new Argument('[cases...]', 'those to run; all by default').choices(all),
  )
  const names = program.parse().args.length > 0 ? program.args : all
  const load = async (name) => [name, (await import(new URL(`${name}.js`, folder))).default]
  return { cases: await Promise.all(names.map(load)), options: program.opts() }
}
