"use strict";

inTurn(views.queue.open);
