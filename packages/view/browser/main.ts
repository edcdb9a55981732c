import { showList } from "./listPage.js"
import { showView } from "./viewPage.js"

const { view } = document.body.dataset

void (view === undefined ? showList() : showView(JSON.parse(view)))
