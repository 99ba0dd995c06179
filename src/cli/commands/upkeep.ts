import type { Command } from 'commander'

export const addUpkeepCommands: (program: Command) => void = () => undefined
