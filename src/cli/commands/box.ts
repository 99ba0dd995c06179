import type { Command } from 'commander'

export const addBoxCommands: (program: Command) => void = () => undefined
