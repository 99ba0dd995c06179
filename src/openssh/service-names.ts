// The names, such as "ssh", that sshd takes in place of a port's number. It finds them in /etc/services.
import { readFileSync } from 'node:fs'

let names: ReadonlySet<string> | undefined

export function isServiceName(word: string): boolean {
  names ??= readNames()
  return names.has(word)
}

function readNames(): Set<string> {
  let text: string
  try {
    text = readFileSync('/etc/services', 'latin1')
  } catch {
    // Without that file, sshd knows no name either.
    return new Set()
  }
  return new Set(
    text.split('\n').flatMap((line) => {
      const [name = '', port = '', ...aliases] = line.replace(/#.*/, '').trim().split(/\s+/)
      return /^[1-9]\d*\/tcp$/.test(port) ? [name, ...aliases] : []
    }),
  )
}
