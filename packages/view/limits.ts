/** The limits of views and of their server. The browser knows them too, so this imports nothing. */

export const MOST_PIXELS = 10_000
export const MOST_SERIES = 12
export const MOST_CHART_ROWS = 5_000

export const MOST_WINDOW_ROWS = 500
export const MOST_WINDOW_COLUMNS = 200
export const MOST_WINDOW_CELLS = 20_000
export const MOST_COPIED_CELLS = 100_000
/** For the cells of one answer together. */
export const MOST_CHARACTERS = 4_000_000

/** On the pipeline's page: the items of each list, the lanes of a table, and the steps of a plan. */
export const MOST_LISTED = 200
export const MOST_LANES_SHOWN = 8
export const MOST_STEPS_SHOWN = 50

export const MOST_MESSAGE_BYTES = 64 * 1024
export const MOST_REQUESTS_A_SECOND = 500
export const MOST_OPEN_REQUESTS = 128
/** A browser cannot add to a view that has settings for this many places. */
export const MOST_RESIZED = 100_000

export const MOST_SORTED = 8
export const MOST_FILTERS = 32
/** For a search, and for each value of a filter. */
export const MOST_FILTER_CHARACTERS = 200
export const MOST_PINNED = 8
export const MOST_HIDDEN = 500
/** For the query of a page's URL. Servers and proxies refuse much longer ones. */
export const MOST_URL_CHARACTERS = 8000

/** Different sorts, filters and searches on one server, and the rows of all of them together. */
export const MOST_QUERIES = 32
export const MOST_QUERY_ROWS = 5_000_000
export const MOST_PAUSES = 32
export const MOST_DOWNLOADS = 4
