/** Gives the name and version of a program that Kith is compared with, or says how to install it. */
export async function requireProgram(rig, program, debianPackage, args = ['--version']) {
  try {
    const [version] = /\d+(\.\d+)+/.exec(await rig.run(program, args)) ?? ['of an unknown version']
    return `${program} ${version}`
  } catch (error) {
    if (error.code !== 'ENOENT') throw error
    throw new Error(`this case needs ${program} on the PATH; on Debian, "apt install ${debianPackage}"`, {
      cause: error,
    })
  }
}
