import type { VNode } from 'preact'
import { useEffect, useState } from 'preact/hooks'
import { Login } from './login.js'
import { useObserved } from './observable.js'
import { Button } from './parts/controls.js'
import { Empty, Loading } from './parts/states.js'
import { server } from './server.js'
import { FlowPage } from './statements/flow-page.js'
import { JobPage } from './statements/job-page.js'
import { StatementsPage } from './statements/statements-page.js'
import { recall, remember } from './storage.js'
import { WorkersPage } from './workers-page.js'
import { WorkspacePage } from './workspace/workspace-page.js'

const PAGES = { workspace: 'Workspace', statements: 'Statements', flow: 'Data flow', workers: 'Workers' }
const PROBE_MS = 3000
const SYSTEM_DARK = matchMedia('(prefers-color-scheme: dark)')

export function App(): VNode {
  useObserved(server)
  const [place, name] = useRoute()
  const section = sectionOf(place)
  useEffect(() => {
    void server.probe()
    const timer = setInterval(() => {
      if (server.state !== 'locked' && !document.hidden) void server.probe()
    }, PROBE_MS)
    return () => clearInterval(timer)
  }, [])
  useEffect(() => {
    document.title = `${(section === 'statements' ? name : undefined) ?? PAGES[section as keyof typeof PAGES] ?? 'Not found'} · Millrace`
  }, [section, name])
  const theme = useTheme()
  if (server.state === 'unknown') return <Loading />
  if (server.state === 'locked') return <Login />
  const signOut = (): void => {
    server.useToken('')
    location.reload()
  }
  return (
    <>
      <header class="top">
        <a class="brand" href="#/workspace">
          <img src="console/icon.svg" alt="" width="24" height="24" />
          Millrace
        </a>
        <nav aria-label="Pages">
          {Object.entries(PAGES).map(([path, title]) => (
            <a href={`#/${path}`} aria-current={path === section ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
        <Button
          quiet
          icon={theme.dark ? 'sun' : 'moon'}
          label={`Use the ${theme.dark ? 'light' : 'dark'} theme`}
          onClick={theme.toggle}
        />
        {server.hasToken && (
          <Button quiet onClick={signOut}>
            Sign out
          </Button>
        )}
      </header>
      {server.state === 'disconnected' && (
        <p class="offline" role="alert">
          <strong>Disconnected.</strong> What you see may be out of date. Trying again every few seconds.
        </p>
      )}
      {/* It is only hidden, so that its editors keep their undo history. */}
      <WorkspacePage hidden={place !== 'workspace'} sharedSql={place === 'workspace' ? name : undefined} />
      {place !== 'workspace' && (
        <main key={`${place}/${name}`} class="page">
          {pageAt(place, name)}
        </main>
      )}
    </>
  )
}

function pageAt(place: string, name?: string): VNode {
  if ((place === 'statements' || place === 'queries') && name) return <JobPage collection={place} name={name} />
  if (sectionOf(place) === 'statements') return <StatementsPage />
  if (place === 'flow') return <FlowPage />
  return place === 'workers' ? <WorkersPage /> : <Empty title="There is no such page" />
}

function sectionOf(place: string): string {
  return place === 'queries' ? 'statements' : place
}

/** The address ends with `#/PLACE` or `#/PLACE/NAME`. */
function useRoute(): [place: string, name?: string] {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const follow = (): void => setHash(location.hash)
    addEventListener('hashchange', follow)
    return () => removeEventListener('hashchange', follow)
  }, [])
  const [, place, name] = hash.split('/')
  try {
    return [place || 'workspace', name ? decodeURIComponent(name) : undefined]
  } catch {
    return [place, name]
  }
}

/** It follows the system until the user chooses. */
function useTheme(): { dark: boolean; toggle(): void } {
  const [chosen, setChosen] = useState(recall('theme'))
  document.documentElement.style.colorScheme = typeof chosen === 'string' ? chosen : ''
  const [systemDark, setSystemDark] = useState(SYSTEM_DARK.matches)
  useEffect(() => SYSTEM_DARK.addEventListener('change', ({ matches }) => setSystemDark(matches)), [])
  const dark = chosen ? chosen === 'dark' : systemDark
  const toggle = (): void => {
    remember('theme', dark ? 'light' : 'dark')
    setChosen(dark ? 'light' : 'dark')
  }
  return { dark, toggle }
}
