import type { Command } from 'commander'

export const addPageCommand: (program: Command) => void = () => undefined
