// Slow: it follows the pages that need Kafka and Postgres.
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { isDeepStrictEqual } from 'node:util'
import t from 'tap'
import { parse } from 'yaml'
import { find, render } from '../deploy/helm.js'
import { needsConda } from '../lab/conda.js'
import { needsPostgres, startPostgres } from '../lab/databases.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { eventually, freePorts } from '../lab/servers.js'
import { needsChromium, openConsole, startBrowser } from '../support/browser.js'
import { Reader, ROOT } from './reader.js'

const needs = { ...needsKafka, skip: needsKafka.skip || needsPostgres.skip || needsChromium.skip }

t.test('the manual, on real servers', needs, async (t) => {
  const [kafka, postgres, browser] = await Promise.all([
    startKafka(t),
    startPostgres(t, { capture: true }),
    startBrowser(t),
  ])
  await postgres.admin("CREATE USER shop REPLICATION PASSWORD 'shop'; CREATE DATABASE shop OWNER shop")
  await Promise.all(['orders', 'sales', 'views_by_page'].map((topic) => kafka.createTopic(topic)))
  const [api, app, hook] = await freePorts(3)
  const ports = { 9092: kafka.servers.split(':')[1], 5432: postgres.port, 8083: api, 3000: app, 4000: hook }
  const programs = { 'kafka-console-producer.sh': `exec "${ROOT}test/lab/kafka/tool" ConsoleProducer "$@"` }
  const open = (t, page) => new Reader(t, page, { ports, programs, env: { MILLRACE_PORT: api } })
  t.jobs = 3

  t.test('the tutorial leads to a page that follows Kafka and Postgres', async (t) => {
    const reader = open(t, 'docs/tutorial.md')
    await reader.follow('6. Watch it change')
    const { page, faults } = await openConsole(t, browser, `http://localhost:${app}`)
    const comesToShow = async (...expected) => {
      const shown = () => page.locator('li').allTextContents()
      await eventually(async () => isDeepStrictEqual(await shown(), expected)).catch(() => {})
      t.strictSame(await shown(), expected)
    }
    await comesToShow('Chair: 360.00', 'Desk: 250.00', 'Lamp: 120.00')
    await reader.follow('7. Test it')
    await comesToShow('Desk: 500.00', 'Chair: 360.00', 'Desk lamp: 120.00')
    await reader.follow()
    await comesToShow('Desk: 500.00', 'Desk lamp: 135.00')
    t.same(faults, [])

    await t.test('and its values fit the chart', needsConda, async (t) => {
      const read = (name) => readFileSync(join(reader.folder, name), 'utf8')
      const objects = await render(t, { ...parse(read('values.yaml')), statements: { shop: read('shop.sql') } })
      const { args } = find(objects, 'Deployment', 'coordinator').spec.template.spec.containers[0]
      const variables = [...read('shop.sql').matchAll(/\$\{(\w+)\}/g)].map(([, name]) => name)
      t.same(
        args.flatMap((arg) => /^--var=(\w+)=./.exec(arg)?.[1] ?? []),
        variables.sort(),
      )
    })
  })

  t.test('the README keeps a top ten', async (t) => {
    const sales = [
      ['lamp', 40],
      ['desk', 250],
      ['lamp', 45.5],
    ]
    await kafka.produce(
      'sales',
      sales.map(([product, price]) => JSON.stringify({ product, price })),
    )
    await open(t, 'README.md').follow()
  })

  t.test('the recipes give what they show', async (t) => {
    const bodies = []
    const receiver = createServer(async (request, response) => {
      bodies.push(JSON.parse(await text(request)))
      response.end()
    }).listen(hook, '127.0.0.1')
    await once(receiver, 'listening')
    t.teardown(() => receiver.close().closeAllConnections())
    const reader = open(t, 'docs/recipes.md')
    await reader.follow('Call a webhook')
    const body = JSON.parse(reader.next('json'))
    await reader.follow()
    t.strictSame(bodies, [body])
  })
})
