import asOf from "./workloads/asOf.js"
import cluster from "./workloads/cluster.js"
import csv from "./workloads/csv.js"
import durable from "./workloads/durable.js"
import events from "./workloads/events.js"
import formula from "./workloads/formula.js"
import memory from "./workloads/memory.js"
import nats from "./workloads/nats.js"
import ndjson from "./workloads/ndjson.js"
import nexmark from "./workloads/nexmark.js"
import parquet from "./workloads/parquet.js"
import pipe from "./workloads/pipe.js"
import postgres from "./workloads/postgres.js"
import query from "./workloads/query.js"
import sqlSink from "./workloads/sqlSink.js"
import text from "./workloads/text.js"
import top from "./workloads/top.js"
import view from "./workloads/view.js"
import write from "./workloads/write.js"

export default [
  ...write,
  ...pipe,
  ...formula,
  ...query,
  ...top,
  ...text,
  ...events,
  ...nexmark,
  ...asOf,
  ...csv,
  ...ndjson,
  ...parquet,
  ...postgres,
  ...nats,
  ...durable,
  ...sqlSink,
  ...cluster,
  ...view,
  ...memory
]
