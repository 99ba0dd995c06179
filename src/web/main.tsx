import { render } from 'preact'
import { App } from './app.js'
import { follow } from './lib/daemon.js'
import { hasLink } from './lib/tokens.js'

// A new link to the same port differs only in its fragment, which by itself loads nothing.
addEventListener('hashchange', () => hasLink() && location.reload())

void follow()
render(<App />, document.getElementById('app') ?? document.body)
