// Loaded into `kith host setup` or `kith host uninstall` by NODE_OPTIONS. It sends its own process SIGKILL at the
// first moment that no earlier run was killed at. The moments are just before and after each change to the machine.
const childProcess = require('node:child_process')
const fs = require('node:fs')
const http = require('node:http')

const LOG = process.env.KILL_LOG
const seen = new Set(fs.existsSync(LOG) ? fs.readFileSync(LOG, 'utf8').split('\n') : [])

function moment(text) {
  if (seen.has(text)) return
  fs.appendFileSync(LOG, `${text}\n`)
  process.kill(process.pid, 'SIGKILL')
}

/** Kith reaches some folders through /proc. */
const named = (path) => String(path).replace(/^\/proc\/self\/fd\/\d+/, (folder) => fs.readlinkSync(folder))

const { renameSync } = fs
fs.renameSync = (from, to) => {
  // What was there is whole, and a draft lies beside it.
  if (/^\/etc\/(ssh|pam)/.test(named(to))) moment(`before writing ${named(to)}`)
  renameSync(from, to)
  moment(`wrote ${named(to)}`)
}

for (const name of ['mkdir', 'rename', 'rm']) {
  const real = fs.promises[name]
  fs.promises[name] = async (...args) => {
    const result = await real(...args)
    const path = String(args[name === 'rename' ? 1 : 0])
    if (/^\/(etc|var)\//.test(path) && !path.endsWith('.tmp')) moment(`${name} ${path}`)
    return result
  }
}

const { execFile } = childProcess
childProcess.execFile = (program, args, options, done) =>
  execFile(program, args, options, (...result) => {
    const line = [program, ...args].join(' ')
    if (/^(user|group)add|^mkdir|^systemctl (?!show|is-)| init /.test(line)) moment(`ran ${line}`)
    done(...result)
  })

const { request } = http
http.request = (options, ...rest) => {
  const call = request(options, ...rest)
  if (/join|key-add/.test(options.path)) call.on('finish', () => moment(`asked for ${options.path}`))
  return call
}

require('node:module').syncBuiltinESMExports()
