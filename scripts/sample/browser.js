import { execFileSync } from 'node:child_process'
import puppeteer from 'puppeteer-core'

/** Nothing listens on port 9, so whatever a browser asks of other hosts by itself goes nowhere. Loopback is direct. */
const NO_PROXY_PORT = 9

const BROWSERS = {
  chromium: {
    program: 'chromium',
    browser: 'chrome',
    args: [
      ...['background-networking', 'component-update', 'quic', 'lcd-text'].map(
        (feature) => `--disable-${feature}`,
      ),
      `--proxy-server=127.0.0.1:${NO_PROXY_PORT}`,
      // Its sandbox refuses to start as root.
      ...(process.getuid() === 0 ? ['--no-sandbox'] : []),
    ],
  },
  firefox: {
    program: 'firefox-esr',
    browser: 'firefox',
    extraPrefsFirefox: {
      'network.proxy.type': 1,
      ...Object.fromEntries(
        ['http', 'ssl'].flatMap((scheme) => [
          [`network.proxy.${scheme}`, '127.0.0.1'],
          [`network.proxy.${scheme}_port`, NO_PROXY_PORT],
        ]),
      ),
      'network.proxy.failover_direct': false,
    },
  },
}

/** Starts Debian's Chromium or Firefox with no window. It saves files in `downloads`. */
export function launchBrowser(name, downloads) {
  const { program, extraPrefsFirefox, ...options } = BROWSERS[name]
  const saving = {
    'browser.download.folderList': 2,
    'browser.download.dir': downloads,
    'browser.download.alwaysOpenPanel': false,
  }
  return puppeteer.launch({
    ...options,
    executablePath: execFileSync('sh', ['-c', `command -v ${program}`], { encoding: 'utf8' }).trim(),
    timeout: 90_000,
    ...(extraPrefsFirefox
      ? { extraPrefsFirefox: { ...extraPrefsFirefox, ...(downloads && saving) } }
      : downloads && { downloadBehavior: { policy: 'allow', downloadPath: downloads } }),
  })
}
