import { handleForms } from "./forms.js";
import { goLive } from "./live.js";

handleForms();
goLive();
